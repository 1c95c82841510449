import os
from collections import Counter

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def rig():
    from benchmarks.rig import Rig  # not before BLAS has been held to one thread

    with Rig() as made:
        yield made


def pytest_terminal_summary(terminalreporter):
    """One line on what was skipped, in place of one for each test."""
    reports = terminalreporter.stats.get("skipped", [])
    causes = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in reports)
    if causes:
        listed = "; ".join(f"{count} need {cause}" for cause, count in causes.most_common())
        terminalreporter.write_line(f"Skipped: {listed}. See docs/architecture.md.")
