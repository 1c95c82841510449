"""Epoch messages on standard output: a table for people, JSON Lines or CSV for programs."""

import sys
from collections.abc import Callable

import orjson

from raimd.cli.extras.output import extra_columns, extra_notes
from raimd.cli.terminal import printable
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.wire import Message

Writer = Callable[[Message], None]

_CSV_COLUMNS = (
    "receiver", "gps_week", "tow_s", "status", "reasons", "lat_deg", "lon_deg", "height_m", "hpl_m", "vpl_m",
    "hal_m", "val_m", "emt_m", "sigma_acc_m", "used", "excluded", "method", "source", "operation", "support",
    "environment",
)  # fmt: skip
# They follow the columns of --overbound and --slopes too, as programs may read by position.
_LAST_CSV_COLUMNS = (
    "time_utc", "east_m_s", "north_m_s", "up_m_s", "horizontal_sigma_m_s", "vertical_sigma_m_s",
)  # fmt: skip
_JSON_LINE = orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY
_TABLE_COLUMNS = ("GPS time", "status", "lat deg", "lon deg", "height m", "HPL m", "VPL m", "used", "notes")
_TABLE_ROW = "{:<21}  {:<11}  {:>11} {:>12} {:>8}  {:>6} {:>6}  {:>4}  {}"


def _used(message: Message) -> int:
    return sum(satellite["state"] == "used" for satellite in message["satellites"])


def csv_cell(value: object) -> object:
    """Keeps text from being run as a spreadsheet formula."""
    if isinstance(value, list):
        value = " ".join(value)
    if not isinstance(value, str):
        return value
    return "'" + printable(value) if value.startswith(("=", "+", "-", "@")) else printable(value)


def _number(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:.{decimals}f}"


def _utc(message: Message) -> str:
    moment = GpsTime(message["gps_week"], message["tow_s"]).plus(0.0005).utc()
    return moment.isoformat("T", "milliseconds") + "Z"


def _write_jsonl(message: Message) -> None:
    sys.stdout.buffer.write(orjson.dumps(message, option=_JSON_LINE))


def _csv_writer() -> Writer:
    import csv

    rows = csv.writer(sys.stdout, lineterminator="\n")
    columns: list[str] = []

    def write(message: Message) -> None:
        extra = extra_columns(message)
        if not columns:
            columns.extend((*_CSV_COLUMNS, *extra, *_LAST_CSV_COLUMNS))
            rows.writerow(columns)
        flat = {**message, **(message["position"] or {}), "used": _used(message), **extra}
        flat |= {"time_utc": _utc(message), **(message.get("velocity") or {})}
        rows.writerow(csv_cell(flat.get(column)) for column in columns)

    return write


def _write_row(message: Message, named: bool) -> None:
    position = message["position"] or {}
    moment = GpsTime(message["gps_week"], message["tow_s"]).plus(0.05).calendar()
    notes = [f"[{printable(message['receiver'])}]"] if named else []
    notes += message["reasons"] + (["excluded", *message["excluded"]] if message["excluded"] else [])
    row = _TABLE_ROW.format(
        moment.isoformat(" ", "milliseconds")[:-2],
        message["status"],
        _number(position.get("lat_deg"), 7),
        _number(position.get("lon_deg"), 7),
        _number(position.get("height_m"), 2),
        _number(message["hpl_m"], 1),
        _number(message["vpl_m"], 1),
        _used(message),
        " ".join(notes + extra_notes(message)),
    )
    print(row.rstrip())


def _table_writer(named: bool) -> Writer:
    begun = False

    def write(message: Message) -> None:
        nonlocal begun
        if not begun:  # held back until now, so that a failed start prints nothing here
            print(_TABLE_ROW.format(*_TABLE_COLUMNS))
            begun = True
        _write_row(message, named)

    return write


def epoch_writer(output_format: str, flush: bool = True, named: bool = False) -> Writer:
    """`flush` is for output that someone waits on; `named` puts the receiver's name in table rows."""
    write: Writer = _write_jsonl
    if output_format != "jsonl":
        write = _csv_writer() if output_format == "csv" else _table_writer(named)

    def write_and_flush(message: Message) -> None:
        write(message)
        sys.stdout.flush()

    return write_and_flush if flush else write
