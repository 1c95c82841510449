"""The options of the commands that publish."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from raimd.cli.options import Command

if TYPE_CHECKING:
    from raimd.daemon.main.publisher import Publisher


class Publishing(NamedTuple):
    endpoint: str
    key: Path | None
    allow: Sequence[Path]
    insecure: bool

    def bind(self) -> "Publisher":
        from raimd.daemon.main.publisher import Publisher
        from raimd.daemon.main.security import load_keys

        return Publisher(self.endpoint, load_keys(self.key, self.allow), self.insecure)


def publishing_options(default: str | None) -> Callable[[Command], Command]:
    """The command gets `publishing`, which is None if there is no endpoint."""
    path = click.Path(path_type=Path)

    def decorate(function: Command) -> Command:
        @click.option("--publish", default=default, metavar="ENDPOINT", help="A ZeroMQ endpoint to bind.")
        @click.option("--key", type=path, help="The publisher's secret key, from `raimd keygen`.")
        @click.option(
            "--allow",
            type=path,
            multiple=True,
            help="A client's public key, or a directory of them; may repeat.",
        )
        @click.option("--insecure", is_flag=True, help="Allow a bind beyond loopback without keys.")
        @functools.wraps(function)
        def with_publishing(
            publish: str | None, key: Path | None, allow: Sequence[Path], insecure: bool, **others: Any
        ) -> Any:
            publishing = None if publish is None else Publishing(publish, key, allow, insecure)
            return function(publishing=publishing, **others)

        return with_publishing

    return decorate
