"""`raimd bridge`."""

from contextlib import closing
from typing import TYPE_CHECKING

import click

from raimd.cli.subscribing import subscribing_options
from raimd.cli.terminal import say
from raimd_protocols.errors import InputError

if TYPE_CHECKING:
    from raimd.bridges.forward import Encoder
    from raimd.client import Client

_GEOID = "give --geoid the geoid's height here in metres, or a grid such as /usr/share/proj/egm96_15.gtx"


@click.command("bridge")
@click.argument("protocol", type=click.Choice(["nmea", "mavlink"]))
@click.option(
    "--to",
    default="-",
    metavar="OUTPUT",
    help="- for stdout, tcp://127.0.0.1:PORT to listen, udp://HOST:PORT, pty, or a serial device.",
)
@click.option("--baud", type=click.IntRange(300, 20_000_000), default=115200, help="Of a serial device.")
@click.option(
    "--geoid", metavar="METRES|FILE", help="Mean sea level above the ellipsoid: a number, or a .gtx grid."
)
@click.option("--leap-seconds", type=click.IntRange(0, 99), help="GPS minus UTC. Default: raimd's table.")
@click.option("--dialect", default="development", help="MAVLink: pymavlink's message set.")
@click.option("--system-id", type=click.IntRange(1, 255), default=1, help="MAVLink: the vehicle's id.")
@click.option("--gps-id", type=click.IntRange(0, 255), default=0, help="MAVLink: which GPS this is.")
@subscribing_options
def command(
    client: "Client",
    protocol: str,
    to: str,
    baud: int,
    geoid: str | None,
    leap_seconds: int | None,
    dialect: str,
    system_id: int,
    gps_id: int,
) -> None:
    """Pass a daemon's positions on as NMEA or MAVLink. Anything but ok, and silence, become "no fix"."""
    from raimd.bridges.fix import FixMaker
    from raimd.bridges.forward import Bridge
    from raimd.bridges.geoid import load_geoid
    from raimd.bridges.outputs import open_output
    from raimd.daemon.main.signals import stop_on_signals

    encoder: Encoder
    if protocol == "mavlink":
        from raimd.bridges.mavlink import MavlinkEncoder

        if geoid is None:
            raise InputError(f"MAVLink's altitude is above mean sea level: {_GEOID} (0 for the ellipsoid)")
        encoder = MavlinkEncoder(dialect, system_id, gps_id)
    else:
        from raimd.bridges.nmea import NmeaEncoder

        encoder = NmeaEncoder()
    maker = FixMaker(load_geoid(geoid or "0"), leap_seconds)
    with stop_on_signals() as stop, closing(open_output(to, baud)) as output:
        if geoid is None:
            say(f"altitudes are above the ellipsoid; for mean sea level, {_GEOID}")
        say(f"writing {protocol} to {output.address}")
        Bridge(client, maker, encoder, output, say).run(stop)
