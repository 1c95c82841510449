"""The options of a reference station, and of whose position is published."""

import functools
import math
from dataclasses import replace
from typing import Any, Literal

import click

from raimd.cli.options import Command, Finite
from raimd.cli.scene_options import Parsed
from raimd.gnss.geodesy import geodetic_to_ecef
from raimd.monitor.settings import Settings
from raimd_protocols.arrays import Triple
from raimd_protocols.stations import HIGHEST_M, LOWEST_M

_DEFAULTS = Settings()


def _parse_position_m(text: str) -> Triple:
    try:
        lat_deg, lon_deg, height_m = map(float, text.split(","))
    except ValueError:
        raise ValueError(
            f"{text!r} is not LAT,LON,HEIGHT, in degrees and metres above the ellipsoid"
        ) from None
    if not (abs(lat_deg) <= 90 and -180 <= lon_deg <= 360 and LOWEST_M < height_m < HIGHEST_M):
        raise ValueError(f"{text!r} is not a latitude and a longitude in degrees, and a height on the ground")
    x_m, y_m, z_m = geodetic_to_ecef(math.radians(lat_deg), math.radians(lon_deg), height_m).tolist()
    return x_m, y_m, z_m


_STATION_OPTIONS = (
    click.option(
        "--base",
        metavar="SOURCE",
        help="A reference station: a file, or in run ntrip://, tcp:// or a serial device. "
        "Default: one that the rover's stream relays; none turns that off.",
    ),
    click.option(
        "--base-position",
        type=Parsed("lat,lon,height", _parse_position_m),
        help="Of its antenna, above the ellipsoid. Default: from RTCM 1005 or 1006, or the RINEX header.",
    ),
    click.option(
        "--base-accuracy",
        type=Finite(min=0, max=1000),
        default=_DEFAULTS.base_accuracy_m,
        metavar="M",
        help="How far that position may be off; it is added to the levels.",
    ),
)
_position_option = click.option(
    "--position",
    type=click.Choice(["own", "receiver"]),
    default=_DEFAULTS.position,
    help="Whose position to publish and bound: raimd's, or the receiver's fix.",
)


def station_options(function: Command) -> Command:
    """Goes below the options that make `settings`. The command also gets `base`."""

    @functools.wraps(function)
    def with_station(
        settings: Settings, base_position: Triple | None, base_accuracy: float, **others: Any
    ) -> Any:
        settings = replace(settings, base_ecef_m=base_position, base_accuracy_m=base_accuracy)
        return function(settings=settings, **others)

    decorated: Command = with_station
    for option in reversed(_STATION_OPTIONS):
        decorated = option(decorated)
    return decorated


def base_options(function: Command) -> Command:
    """The same, and `--position`."""

    @functools.wraps(function)
    def with_position(settings: Settings, position: Literal["own", "receiver"], **others: Any) -> Any:
        return function(settings=replace(settings, position=position), **others)

    return station_options(_position_option(with_position))
