"""What the manual names must exist: pages, sections, tests and signatures."""

import inspect
import pkgutil
import re

import pytest

from raimd.files.parameters import load_environment, load_support
from tests.support import ROOT, raimd
from tests.surface import listed_api

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


def test_the_safety_argument_names_real_tests():
    defined = {
        name
        for path in ROOT.glob("tests/**/*.py")
        for name in re.findall(r"def (test_\w+)", path.read_text())
    }
    named = set(re.findall(r"`(test_\w+)`", (ROOT / "docs/theory/safety.md").read_text()))
    assert len(named) > 20
    assert named - defined == set()


def signature(function):
    parameters = [
        parameter.replace(
            annotation=parameter.empty,
            default=parameter.empty if parameter.default is parameter.empty else ...,
        )
        for parameter in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def test_the_public_api_is_as_listed():
    listed = dict(listed_api())
    assert len(listed) > 25
    for name, arguments in listed.items():
        found = pkgutil.resolve_name(name)
        assert not arguments or signature(found) == arguments, name


def test_the_example_files_load(tmp_path):
    (tmp_path / "config.toml").write_text(blocks("docs/reference/configuration.md", "toml")[0])
    done = raimd(
        "replay", ROOT / "tests/stored/1/recording", "--config", tmp_path / "config.toml", "--format", "csv"
    )
    assert "urban" in done.stdout, done.stderr
    (tmp_path / "roof.toml").write_text(blocks("docs/reference/truth.md", "toml")[0])
    assert (
        load_support(str(tmp_path / "roof.toml")).name
        == load_environment(str(tmp_path / "roof.toml")).name
        == "roof"
    )
