"""`raimd keygen`."""

from pathlib import Path

import click

from raimd.cli.terminal import printable


@click.command("keygen")
@click.argument("names", nargs=-1, required=True, type=click.Path(path_type=Path))
def command(names: tuple[Path, ...]) -> None:
    """Make CURVE keys for a daemon or a client: NAME.key to hand out, and NAME.key_secret to keep."""
    from raimd.daemon.main.security import write_keys

    for name in names:
        public, secret = write_keys(name)
        print(printable(f"public {public}"), printable(f"secret {secret}"), sep="\n")
