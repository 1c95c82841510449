"""`raimd bridge`."""

from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

import click

from raimd.cli.groups import COMMON, GroupedCommand
from raimd.cli.subscribing import subscribing_options
from raimd.cli.terminal import say
from raimd_protocols.errors import InputError

if TYPE_CHECKING:
    from raimd.bridges.encoded import Encoder
    from raimd.bridges.forward import Sink
    from raimd.bridges.ros2 import RosSink
    from raimd.client import Client

_ROS_ARGS = "--ros-args"


class _WithRosArguments(GroupedCommand):
    """Sets aside ROS's own arguments: those from each --ros-args up to a `--` or the end."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ours: list[str] = []
        theirs = ctx.meta[_ROS_ARGS] = []
        inside = False
        for word in args:
            inside = inside or word == _ROS_ARGS
            (theirs if inside else ours).append(word)
            inside = inside and word != "--"
        return super().parse_args(ctx, ours)


@click.command(
    "bridge",
    cls=_WithRosArguments,
    groups={
        COMMON: "--to --baud --receiver --geoid --leap-seconds",
        "NMEA": "--velocity-optional",
        "MAVLink": "--autopilot --dialect --system-id --gps-id",
        "ROS 2": "--frame-id",
    },
    epilog="ros2 also takes ROS's arguments, such as: --ros-args -r __ns:=/gnss -p frame_id:=antenna",
)
@click.argument("protocol", type=click.Choice(["nmea", "mavlink", "ros2"]))
@click.option(
    "--to",
    default="-",
    metavar="OUTPUT",
    help="- for stdout, tcp://127.0.0.1:PORT to listen, udp://HOST:PORT, pty, or a serial device.",
)
@click.option("--baud", type=click.IntRange(300, 20_000_000), default=115200, help="Of a serial device.")
@click.option(
    "--geoid",
    metavar="METRES|FILE",
    help="Mean sea level above the ellipsoid: a number, or a .gtx grid. Default: the receiver's, or PROJ's.",
)
@click.option("--leap-seconds", type=click.IntRange(0, 99), help="GPS minus UTC. Default: raimd's table.")
@click.option(
    "--velocity-optional",
    is_flag=True,
    help="Send epochs that lack a velocity too, with an empty speed. Never for an autopilot.",
)
@click.option(
    "--autopilot",
    type=click.Choice(["ardupilot", "px4"]),
    default="ardupilot",
    help="ArduPilot reads GPS_INPUT, and PX4 HIL_GPS.",
)
@click.option("--dialect", default="development", help="The message set, as pymavlink names it.")
@click.option("--system-id", type=click.IntRange(1, 255), default=1, help="The vehicle's id.")
@click.option("--gps-id", type=click.IntRange(0, 255), default=0, help="Which GPS this is.")
@click.option("--frame-id", default="gps", help="The antenna's frame.")
@subscribing_options
def command(
    client: "Client",
    protocol: str,
    to: str,
    baud: int,
    geoid: str | None,
    leap_seconds: int | None,
    velocity_optional: bool,
    autopilot: str,
    dialect: str,
    system_id: int,
    gps_id: int,
    frame_id: str,
) -> None:
    """Pass positions on as NMEA, MAVLink or ROS 2. All but ok, even silence, becomes "no fix"."""
    from raimd.bridges.encoded import EncodedSink
    from raimd.bridges.forward import Bridge
    from raimd.bridges.mavlink import ArduPilotEncoder, Px4Encoder
    from raimd.bridges.nmea import NmeaEncoder
    from raimd.bridges.outputs import open_output
    from raimd.bridges.sea_level import SeaLevel
    from raimd.daemon.main.signals import stop_on_signals

    ros_args = click.get_current_context().meta[_ROS_ARGS]
    if ros_args and protocol != "ros2":
        raise click.UsageError(f"{_ROS_ARGS} is for `raimd bridge ros2`")
    sink: Sink
    encoder: Encoder
    with stop_on_signals() as stop, ExitStack() as stack:
        if protocol == "ros2":
            sink = node = stack.enter_context(closing(_ros_node(ros_args, frame_id)))
            address = node.address
        else:
            if protocol == "nmea":
                encoder = NmeaEncoder(velocity_optional=velocity_optional)
            else:
                encoder = (Px4Encoder if autopilot == "px4" else ArduPilotEncoder)(dialect, system_id, gps_id)
            sea_level = SeaLevel(geoid, say, required=protocol == "mavlink")
            output = stack.enter_context(closing(open_output(to, baud)))
            sink, address = EncodedSink(encoder, sea_level, output, say), output.address
        say(f"writing {protocol} to {address}")
        Bridge(client, sink, leap_seconds, say).run(stop)


def _ros_node(ros_args: list[str], frame_id: str) -> "RosSink":
    try:
        from raimd.bridges.ros2 import RosSink
    except ImportError as error:
        raise InputError(
            f"the ROS 2 bridge needs rclpy and the common messages ({str(error).splitlines()[0]}): "
            "source your ROS's setup.bash, and run raimd on the Python that ROS was built for"
        ) from error
    return RosSink(ros_args, frame_id)
