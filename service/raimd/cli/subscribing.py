"""The options of the commands that subscribe."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from raimd.cli.config import config_option
from raimd_protocols.wire import DEFAULT_ENDPOINT

_FILE = click.Path(path_type=Path)


def subscribing_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """The command gets `client`, which is closed after it."""

    @click.argument("endpoint", default=DEFAULT_ENDPOINT, envvar="RAIMD_ENDPOINT")
    @click.option("--receiver", metavar="NAME", help="Only this one of the daemon's receivers.")
    @click.option("--client-key", type=_FILE, help="This client's secret key, from `raimd keygen`.")
    @click.option("--server-key", type=_FILE, help="The daemon's public key.")
    @config_option
    @functools.wraps(function)
    def with_client(
        endpoint: str, receiver: str | None, client_key: Path | None, server_key: Path | None, **others: Any
    ) -> Any:
        from raimd.client import Client

        with Client(endpoint, receiver, key=client_key, server_key=server_key) as client:
            return function(client=client, **others)

    return with_client
