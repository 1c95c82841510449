"""The picture of `raimd watch`. Words from the daemon go in as text, never as markup."""

import math

from rich.console import ConsoleDimensions, Group, RenderableType
from rich.rule import Rule
from rich.text import Text

from raimd.cli.terminal import printable
from raimd.cli.watch.history import History
from raimd.client import Client, State
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.reasons import Reason
from raimd_protocols.wire import Message

_COLOURS = {"ok": "green", "unavailable": "yellow", "alert": "red"}
_SATELLITE_STYLES = {"excluded": "bold red", "used": "", "unused": "dim"}
_CELL_HEADING = "sat el dB resid sigma"
_CELL_WIDTH = 26
_NOTE_ROWS = 4
_FULL_ROWS = 5


def screen(client: Client, history: History, size: ConsoleDimensions) -> RenderableType:
    states = [client.state(receiver) for receiver in client.receivers]
    rows: list[RenderableType] = [_line(f"raimd watch  {client.endpoint}  (Ctrl-C ends it)", "dim")]
    if client.problem:
        rows.append(Text(printable(client.problem), "yellow"))
    room = size.height - len(rows) - _NOTE_ROWS - 1
    for state in states:
        epoch = history.epochs.get(state.receiver or "")
        rows += _receiver(state, epoch, size.width, room // len(states))
    notes = list(reversed(history.notes))[: max(size.height - len(rows) - 1, 0)]
    rows.append(Rule("recent changes", align="left", style="dim"))
    rows += [_line(f"{n.clock}  {n.receiver}  {n.text}", _COLOURS.get(n.status or "", "")) for n in notes]
    return Group(*rows)


def _line(text: str, style: str = "") -> Text:
    return Text(printable(text), style, no_wrap=True, overflow="ellipsis")


def _receiver(state: State, epoch: Message | None, width: int, height: int) -> list[Text]:
    """As much as fits, the status first."""
    colour, banner = _COLOURS[state.status], _line("")
    banner.append(f" {state.status.upper():^11} ", f"bold reverse {colour}")
    banner.append(printable(f" {state.receiver}  "), "bold")
    banner.append(printable(", ".join(state.reasons)), colour)
    if epoch is None:
        return [banner]
    stale = Reason.STALE in state.reasons
    if height < _FULL_ROWS:
        levels = (
            f"HPL {_metres(epoch['hpl_m'])}  VPL {_metres(epoch['vpl_m'])}  {' '.join(epoch['excluded'])}"
        )
        return [banner] if stale else [banner.append(printable(f"  {levels}"))]
    rows = [
        _line(_place(epoch, stale)),
        *([_line(_motion(velocity))] if (velocity := epoch.get("velocity")) and height > _FULL_ROWS else []),
        _level("HPL", epoch["hpl_m"], epoch["hal_m"], width),
        _level("VPL", epoch["vpl_m"], epoch["val_m"], width),
        _line("  |  ".join((*_conditions(epoch), _summary(epoch)))),
        *([_line(f"hint: {epoch['hint']}", "yellow")] if "hint" in epoch else []),
    ]
    rows += _satellites(epoch["satellites"], width, height - len(rows) - 1)
    return [banner, *(_line(row.plain, "dim") if stale else row for row in rows)]


def _conditions(epoch: Message) -> list[str]:
    base, around = epoch.get("corrections"), epoch.get("surroundings")
    parts = [around["kind"].replace("_", " ")] if around else []
    return parts + ([f"base {base['age_s']:.0f} s old"] if base else [])


def _metres(value_m: float | None) -> str:
    return "-" if value_m is None else f"{value_m:.1f} m"


def _place(epoch: Message, stale: bool) -> str:
    moment = GpsTime(epoch["gps_week"], epoch["tow_s"]).plus(0.05).calendar()
    text = f"{'last: ' if stale else ''}{moment.isoformat(' ', 'milliseconds')[:-2]} GPS  "
    if (position := epoch["position"]) is None:
        return text + "no position"
    return text + f"{position['lat_deg']:.7f}  {position['lon_deg']:.7f}  {position['height_m']:.1f} m"


def _motion(velocity: Message) -> str:
    east_m_s, north_m_s = velocity["east_m_s"], velocity["north_m_s"]
    speed_m_s, sigma_m_s = math.hypot(east_m_s, north_m_s), velocity["horizontal_sigma_m_s"]
    parts = [f"speed {speed_m_s:.2f} m/s, sigma {sigma_m_s:.2f}"]
    if speed_m_s > 2 * sigma_m_s:  # at rest, the course is noise
        parts.append(f"course {round(math.degrees(math.atan2(east_m_s, north_m_s))) % 360} deg")
    if velocity["up_m_s"] is not None:
        parts.append(f"climb {velocity['up_m_s']:+.2f} m/s")
    return "  |  ".join(parts)


def _level(name: str, level_m: float | None, limit_m: float | None, width: int) -> Text:
    row, length = _line(f"{name} {_metres(level_m):>9} "), max(min(width - 32, 60), 5)
    if limit_m is None:
        return row.append("no limit", "dim")
    filled = 0 if level_m is None else min(length, max(1, round(length * level_m / limit_m)))
    row.append("#" * filled, "red" if level_m is not None and level_m > limit_m else "green")
    return row.append("." * (length - filled), "dim").append(f" limit {limit_m:g} m")


def _summary(epoch: Message) -> str:
    used = sum(satellite["state"] == "used" for satellite in epoch["satellites"])
    parts = [f"{used} of {len(epoch['satellites'])} used"]
    parts += [f"excluded {' '.join(epoch['excluded'])}"] if epoch["excluded"] else []
    parts += [f"{key} indicated" for key in ("jamming", "spoofing") if epoch[key] == "indicated"]
    parts.append(", ".join(epoch[key] for key in ("operation", "support", "environment")))
    return "  |  ".join([*parts, f"{epoch['timing']['total_ms']:.1f} ms"])


def _satellites(satellites: list[Message], width: int, height: int) -> list[Text]:
    """In columns, the excluded first and the unused last, so that it is those that a small window cuts."""
    if height < 2 or not satellites:
        return []
    order = list(_SATELLITE_STYLES)
    ranked = sorted(satellites, key=lambda satellite: order.index(satellite["state"]))
    columns = max(width // _CELL_WIDTH, 1)
    cells = [_line(_cell(satellite), _SATELLITE_STYLES[satellite["state"]]) for satellite in ranked]
    if len(cells) > (room := columns * (height - 1)):
        cells[room - 1 :] = [_line(f"and {len(cells) - room + 1} more", "dim")]
    length = -(-len(cells) // columns)
    for cell in cells:
        cell.truncate(_CELL_WIDTH - 1, overflow="ellipsis", pad=True)
    heading = _line(f"{_CELL_HEADING:<{_CELL_WIDTH}}" * -(-len(cells) // length), "dim")
    return [heading, *(_line(" ").join(cells[row::length]) for row in range(length))]


def _whole(value: float | None) -> str:
    return "-" if value is None else f"{value:.0f}"


def _short(value_m: float | None) -> str:
    return _whole(value_m) if value_m is None or abs(value_m) >= 99.95 else f"{value_m:.1f}"


def _cell(satellite: Message) -> str:
    text = f"{satellite['id']} {_whole(satellite['el_deg']):>2} {_whole(satellite.get('cn0_dbhz')):>2} "
    if satellite["state"] == "unused":
        return f"{text}{satellite['reason']}"
    text += f"{_short(satellite['residual_m']):>5} {_short(satellite['sigma_m']):>5}"
    return text + " OUT" * bool(satellite["reason"])
