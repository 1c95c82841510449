"""`--help` with its options under headings."""

from collections.abc import Mapping
from typing import Any

import click

COMMON = "Common options"
UNSORTED = "Other options"

# Each command shows those that it has, after its own groups.
SHARED = {
    "Limits and assumptions": "--operation --hal --val --risk --time-to-alert --support --environment",
    "Corrections": "--base --base-position --base-accuracy --base-password-file --base-baud --base-gga",
    "Publishing": "--publish --wait --key --allow --insecure",
    "Subscribing": "--client-key --server-key",
    "Finding faults": "--method --budget-ms --hold --alert-hold --top-speed",
    "Experiments and analyses": "--inject --overbound --period --correlation-time --slopes",
    "General": "--config --help",
}


class GroupedCommand(click.Command):
    """`groups` gives the flags under each heading. A flag stands under the first that names it."""

    def __init__(self, *arguments: Any, groups: Mapping[str, str], **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.groups = groups

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        left = {
            max(option.opts, key=len): record
            for option in self.get_params(ctx)
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx))
        }
        for heading, flags in (*self.groups.items(), *SHARED.items(), (UNSORTED, " ".join(left))):
            if records := [left.pop(flag) for flag in flags.split() if flag in left]:
                with formatter.section(heading):
                    formatter.write_dl(records)
