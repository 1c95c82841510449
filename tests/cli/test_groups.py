import re

import click
import pytest
from click.testing import CliRunner

from raimd.cli.groups import COMMON, SHARED, UNSORTED, GroupedCommand
from raimd.cli.main import COMMANDS, cli

LONGEST_LIST = 10


def command_of(name):
    return cli.get_command(click.Context(cli), name)


def flags_of(command):
    return [max(it.opts, key=len) for it in command.params if isinstance(it, click.Option)]


def listed(command, *arguments):
    """The flags under each heading, as they are printed."""
    text = CliRunner().invoke(command, [*arguments, "--help"]).stdout
    sections = re.findall(r"^(\w.*):\n((?:  .*\n)+)", text, re.MULTILINE)
    return {head: re.findall(r"^  (?:-\w, )?(--[\w-]+)", body, re.MULTILINE) for head, body in sections}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_listed_once_in_a_short_group(name):
    command, groups = command_of(name), listed(cli, name)
    assert sorted(flag for flags in groups.values() for flag in flags) == sorted(
        [*flags_of(command), "--help"]
    )
    assert UNSORTED not in groups
    assert max(map(len, groups.values())) <= LONGEST_LIST
    if isinstance(command, GroupedCommand):
        assert next(iter(groups)) == COMMON
        assert set(" ".join(command.groups.values()).split()) <= set(flags_of(command))


def test_the_shared_groups_name_only_options_that_exist():
    every = {flag for name in COMMANDS for flag in flags_of(command_of(name))}
    assert set(" ".join(SHARED.values()).split()) - every == {"--help"}


def test_an_option_without_a_group_is_still_shown():
    options = [click.Option([flag]) for flag in ("--stray", "--hal", "--val")]
    command = GroupedCommand("try", params=options, groups={COMMON: "--val"})
    assert listed(command) == {
        COMMON: ["--val"],
        "Limits and assumptions": ["--hal"],
        "General": ["--help"],
        UNSORTED: ["--stray"],
    }
