"""`raimd simulate`."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from raimd.cli.groups import COMMON, GroupedCommand
from raimd.cli.options import POSITIVE, Finite, config_option, inject_option, speed_option
from raimd.cli.scene_options import DURATION, MOMENT, PLACE, Parsed, frequencies_option, parse_interval_s
from raimd.cli.terminal import Progress, say
from raimd.monitor.inject import is_aimed_at, parse_fault
from raimd_protocols.errors import InputError

if TYPE_CHECKING:
    from raimd.studies.simulate import Scenario, SimulatedEpoch

Sink = Callable[["SimulatedEpoch"], object]
Writer = Callable[[bytes], object]

_FILE = click.Path(dir_okay=False, allow_dash=True, path_type=Path)


@click.command(
    "simulate",
    cls=GroupedCommand,
    groups={
        COMMON: "--output --tcp --pty --duration --speed --truth",
        "Receiver and sky": "--at --start --moving --rate --systems --in-view --frequencies --noise --seed",
        "Faults": "--inject --worst-fault --outage",
        "Base station": "--base-output --base-tcp --base-distance",
    },
)
@click.option("--output", "-o", type=_FILE, help="Write to this file, not to standard output.")
@click.option(
    "--tcp", type=click.IntRange(0, 65535), metavar="PORT", help="Serve on 127.0.0.1; 0 picks a port."
)
@click.option("--pty", is_flag=True, help="Appear as a serial device.")
@click.option("--truth", type=_FILE, help="Write the true track to this CSV file.")
@click.option("--base-output", type=_FILE, help="Write a base station's RTCM 3 to this file.")
@click.option("--base-tcp", type=click.IntRange(0, 65535), metavar="PORT", help="Or serve it on 127.0.0.1.")
@click.option("--base-distance", type=Finite(min=0), default=1000.0, help="Of that base, westward, m.")
@speed_option
@click.option(
    "--duration", "duration_s", type=DURATION, help="90, 15m, 24h. Default: 60, or endless on a port."
)
@click.option("--rate", "rate_hz", type=POSITIVE, default=1.0, help="Epochs a second.")
@click.option("--start", type=MOMENT, help="GPS time of the first epoch. Default: 2025-01-15T12:00.")
@click.option("--at", type=PLACE, help="Where the receiver starts. Default: 48,11,500.")
@click.option("--moving", "speed_m_s", type=Finite(min=0), default=0.0, help="Speed around a circle, m/s.")
@click.option("--systems", default="GREC", help="G GPS, R GLONASS, E Galileo, C BeiDou.")
@click.option("--in-view", type=int, help="Track about this many satellites. Default: the nominal sky.")
@frequencies_option
@click.option("--noise", type=Finite(min=0), default=1.0, help="A factor on all errors; 0 for none.")
@click.option("--seed", type=int, default=0, help="Of the errors.")
@inject_option
@click.option(
    "--worst-fault",
    multiple=True,
    metavar="FAULT",
    help="The worst fault on N satellites, as 2:vertical:ramp:0.5@30 or 3:horizontal:step:40.",
)
@click.option(
    "--outage",
    "outages",
    type=Parsed("from-until", parse_interval_s),
    multiple=True,
    help="Send nothing in these seconds, as 30-45; may repeat.",
)
@config_option
def command(
    output: Path | None,
    tcp: int | None,
    pty: bool,
    truth: Path | None,
    base_output: Path | None,
    base_tcp: int | None,
    base_distance: float,
    speed: float,
    **scene: Any,
) -> None:
    """Write the UBX stream of a simulated receiver. A TCP port or a pty runs in real time by default."""
    from raimd.studies.simulate import simulate

    on_port = tcp is not None or pty
    if (output is not None) + (tcp is not None) + pty > 1:
        raise InputError("give only one of --output, --tcp and --pty")
    if on_port and _source("speed") is ParameterSource.DEFAULT:
        speed = 1.0
    if base_tcp is not None and not on_port:
        raise InputError(
            "--base-tcp needs the rover on a port too: give --tcp or --pty, or use --base-output"
        )
    _check_files(
        {"output": None if on_port else output or Path("-"), "truth": truth, "base-output": base_output}
    )
    scene["base_m"] = None if base_output is None and base_tcp is None else base_distance
    scenario = _scenario(default_duration_s=math.inf if on_port else 60.0, **scene)
    epochs, paced = simulate(scenario), speed != math.inf
    with ExitStack() as stack:
        sinks = [_truth_sink(stack, truth)] if truth else []
        bases = [_file_writer(stack, base_output)] if base_output else []
        bases += [] if base_tcp is None else [_base_port_writer(stack, base_tcp)]
        rover = _port_writer(stack, tcp, paced) if on_port else _file_writer(stack, output or Path("-"))
        sinks += [partial(_send_base, write) for write in bases] + [lambda epoch: rover(epoch.data)]
        _play(scenario, _paced(epochs, speed) if paced else epochs, sinks, show_progress=not paced)


def _source(option: str) -> ParameterSource | None:
    return click.get_current_context().get_parameter_source(option)


def _check_files(by_option: dict[str, Path | None]) -> None:
    paths = {option: path for option, path in by_option.items() if path}
    if Path("-") in (paths.get("output"), paths.get("base-output")) and sys.stdout.isatty():
        raise InputError("the stream is binary: give --output FILE, --tcp PORT or --pty, or pipe it")
    taken: dict[Path, str] = {}
    for option, path in paths.items():
        if (other := taken.setdefault(path.resolve(), option)) != option:
            raise InputError(
                f"--{other} and --{option} cannot go to the same place: give --{option} another file"
            )
        # A top-level key of a config may have been meant for a command that reads this file.
        if _source(option.replace("-", "_")) is ParameterSource.DEFAULT_MAP and path.exists():
            raise InputError(f"{path} exists, and only the config names it: give --{option} to overwrite it")


def _scenario(
    default_duration_s: float,
    at: tuple[float, float, float] | None,
    systems: str,
    inject: tuple[str, ...],
    worst_fault: tuple[str, ...],
    **fields: Any,
) -> "Scenario":
    from raimd.studies.simulate import Scenario

    fields = {"duration_s": default_duration_s} | {
        k: value for k, value in fields.items() if value is not None
    }
    fields.update(zip(("lat_deg", "lon_deg", "height_m"), at or (), strict=False))
    letters, faults = systems.upper().replace(",", ""), tuple(map(parse_fault, inject))
    scenario = Scenario(systems=letters, faults=faults, **fields)
    for text in worst_fault:
        scenario = _with_worst_fault(scenario, text)
    return scenario


def _with_worst_fault(scenario: "Scenario", text: str) -> "Scenario":
    from raimd.monitor.settings import Settings
    from raimd.studies.simulate.worst import worst_faults

    faults, worst = worst_faults(text, scenario, Settings().assumptions)
    shares = zip(faults, worst.direction, strict=True)
    vector = ", ".join(f"{fault.satellite} {share:+.3f}" for fault, share in shares)
    say(
        f"{text} is {vector} times its size: "
        f"{worst.error_per_m:.3f} m of error per metre, "
        + ("with no residual" if worst.slope == math.inf else f"slope {worst.slope:.2f} m")
        + ("" if worst.exact else f" (the search was cut short; no slope is above {worst.slope_bound:.2f} m)")
    )
    return replace(scenario, faults=(*scenario.faults, *faults))


def _file_writer(stack: ExitStack, path: Path) -> Writer:
    file = stack.enter_context(click.open_file(path, "wb"))

    def write(data: bytes) -> None:
        file.write(data)
        file.flush()

    return write


def _port_writer(stack: ExitStack, tcp: int | None, paced: bool) -> Writer:
    from raimd.studies.simulate.ports import PseudoTerminal, TcpPort

    port = PseudoTerminal(paced=paced) if tcp is None else TcpPort(tcp, paced=paced)
    stack.enter_context(closing(port))
    say(f"waiting for a reader on {port.address}")
    port.wait_for_reader()
    return port.write


def _base_port_writer(stack: ExitStack, tcp: int) -> Writer:
    """Like a real base, it waits for nobody."""
    from raimd.studies.simulate.ports import TcpPort

    port = stack.enter_context(closing(TcpPort(tcp, paced=True)))
    say(f"the base is on {port.address}")
    return port.write


def _send_base(write: Writer, epoch: "SimulatedEpoch") -> None:
    if epoch.base_data:
        write(epoch.base_data)


def _truth_sink(stack: ExitStack, path: Path) -> Sink:
    from raimd.files.truth import TRACK_COLUMNS
    from raimd.gnss.geodesy import ecef_to_geodetic

    file = stack.enter_context(click.open_file(path, "w"))
    print(*TRACK_COLUMNS, sep=",", file=file)

    def write(epoch: "SimulatedEpoch") -> None:
        lat_rad, lon_rad, height_m = ecef_to_geodetic(epoch.truth_ecef_m)
        place = f"{math.degrees(lat_rad):.9f},{math.degrees(lon_rad):.9f},{height_m:.4f}"
        print(f"{epoch.time.week},{epoch.time.tow_s:.3f},{place}", file=file, flush=True)

    return write


def _paced(epochs: Iterator["SimulatedEpoch"], speed: float) -> Iterator["SimulatedEpoch"]:
    began_s = None
    for epoch in epochs:
        began_s = began_s or time.monotonic()
        time.sleep(max(began_s + epoch.elapsed_s / speed - time.monotonic(), 0.0))
        yield epoch


def _play(
    scenario: "Scenario", epochs: Iterator["SimulatedEpoch"], sinks: list[Sink], show_progress: bool
) -> None:
    unseen = {fault.satellite for fault in scenario.faults}
    with Progress("simulate", wanted=show_progress) as progress:
        for epoch in epochs:
            for sink in sinks:
                sink(epoch)
            if unseen and epoch.data:
                unseen -= {
                    fault.satellite
                    for fault in scenario.faults
                    if fault.start_s <= round(epoch.elapsed_s, 2) < fault.end_s
                    and any(is_aimed_at(fault.satellite, name) for name in epoch.satellites)
                }
            if progress.due():
                progress.show(epoch.elapsed_s / scenario.duration_s, f"{epoch.elapsed_s:.0f} s")
    if unseen:
        say(
            f"warning: no epoch has the fault on {' '.join(sorted(unseen))}; check its times, "
            f"or choose from those in view at the end: {' '.join(sorted(epoch.satellites))}"
        )
