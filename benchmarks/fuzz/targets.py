"""What is fuzzed. A target may refuse its input with a one-line InputError; any other error is a finding."""

import logging
import warnings
from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass
from datetime import date
from functools import cache
from pathlib import Path

import click
import numpy as np

from benchmarks.fuzz import seeds
from benchmarks.fuzz.mending import mended
from raimd.cli.main import cli
from raimd.cli.replay import command as replay_command
from raimd.daemon.cache import decode_cache
from raimd.files.base_journal import JournalPlayer
from raimd.files.log_reader import Recording
from raimd.files.models import load_cases
from raimd.files.parameters import load_environment, load_support
from raimd.files.range_errors import load_range_errors
from raimd.files.text import read_text
from raimd.files.truth import load_truth
from raimd.monitor.inject import parse_fault
from raimd.monitor.monitor import Monitor
from raimd.monitor.settings import Settings
from raimd_protocols import ntrip, wire
from raimd_protocols.almanac import parse_almanac, satellite_names
from raimd_protocols.chunking import ChunkFilter, Dechunker
from raimd_protocols.context import StreamContext
from raimd_protocols.errors import InputError
from raimd_protocols.foreign import identify
from raimd_protocols.gpstime import WEEK_S
from raimd_protocols.records import MAX_SATELLITES, Epoch, ObservationEpoch, Record
from raimd_protocols.signals import SATELLITE_CODES, SATELLITE_NAMES, SIGNAL_NAMES
from raimd_protocols.stream import StreamDecoder

_TODAY = date(2025, 1, 1)


@dataclass(frozen=True, slots=True)
class Target:
    parse: Callable[[Path], object]
    seeds: Callable[[], Iterable[bytes]]

    def attempt(self, data: bytes, scratch: Path) -> bool:
        """Whether the input was accepted. `scratch` is a file to write it to."""
        scratch.unlink(missing_ok=True)  # overwriting makes ext4 wait for the disk
        scratch.write_bytes(data)
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)  # numpy's would reach the user's terminal
            try:
                self.parse(scratch)
            except InputError as error:
                assert len(str(error).splitlines()) == 1, str(error)
                return False
        return True


class _Raise(logging.Handler):
    """The monitor survives its own exceptions by logging them."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.exc_info and record.exc_info[1]:
            raise record.exc_info[1]


def _check(record: Record) -> None:
    """What `records` promises."""
    if isinstance(record, Epoch):
        assert 0 <= record.time.tow_s < WEEK_S
    if isinstance(record, ObservationEpoch):
        assert np.isfinite(record.pseudorange_m).all()
        assert len(set(record.satellite)) <= MAX_SATELLITES
        assert all(SATELLITE_CODES[SATELLITE_NAMES[code]] == code for code in record.satellite)
        assert all(0 <= code < len(SIGNAL_NAMES) for code in record.signal)


def _monitor(
    records: Iterable[Record], memory: bytes | None = None, base: JournalPlayer | None = None
) -> None:
    monitor, handler = Monitor(Settings(), lambda: 0.0), _Raise()
    if memory is not None:
        monitor.recall(memory)
    logging.getLogger("raimd").addHandler(handler)
    try:
        for record in records:
            _check(record)
            for ahead in base.before(record) if base else ():
                _check(ahead)
                monitor.accept_base(ahead)
            if body := monitor.accept(record):
                assert "internal_error" not in body["reasons"]
                assert body["status"] != "ok" or (
                    body["hpl_m"] is not None and body["hpl_m"] <= body["hal_m"]
                )
                wire.pack("epoch", {"receiver": "fuzz", **body})
    finally:
        logging.getLogger("raimd").removeHandler(handler)


def _decode(*chunks: bytes) -> list[Record]:
    decoder = StreamDecoder(StreamContext(date_of_host=_TODAY))
    return [record for chunk in chunks for record in decoder.feed(chunk)] + decoder.flush()


def _stream(path: Path) -> None:
    _monitor(_decode(mended(path.read_bytes())))


def _split(path: Path) -> None:
    data = path.read_bytes()
    size = 1 + sum(data) % 97
    whole, split = (
        _decode(data),
        _decode(*(data[start : start + size] for start in range(0, len(data), size))),
    )
    assert [repr(astuple(record)) for record in whole] == [repr(astuple(record)) for record in split]


def _chunking(path: Path) -> None:
    data = path.read_bytes()
    size = 1 + sum(data) % 97
    pieces = [data[start : start + size] for start in range(0, len(data), size)]
    for reader in (Dechunker, ChunkFilter):
        assert reader().feed(data) == b"".join(map(reader().feed, pieces))
    body, dechunker = b"".join(b"%x\r\n%b\r\n" % (len(piece), piece) for piece in pieces), Dechunker()
    assert dechunker.feed(body + b"0\r\n") == data
    assert dechunker.ended


def _recording(path: Path) -> None:
    _monitor(Recording([path], _TODAY, warn=lambda _: None))


def _config(path: Path) -> None:
    """As far as the options' values; the command is not run."""
    try:
        replay_command.make_context("replay", ["--config", str(path), "log.ubx"], parent=click.Context(cli))
    except click.ClickException as error:
        raise InputError(" ".join(error.format_message().split())) from error


def _cache(path: Path) -> None:
    _monitor([*decode_cache(path.read_bytes())[0], *(r for r in _simulated() if isinstance(r, Epoch))])


def _ntrip(path: Path) -> None:
    def read(pieces: list[bytes]) -> bytes | str:
        try:
            return b"".join(map(ntrip.Response().feed, pieces))
        except ntrip.Refusal as refusal:
            return str(refusal)

    data = path.read_bytes()
    size = 1 + sum(data) % 97
    whole = read([data])
    assert whole == read([data[start : start + size] for start in range(0, len(data), size)])
    if isinstance(whole, str):
        raise InputError(whole)


@cache
def _simulated() -> list[Record]:
    return _decode(seeds.simulated())


TARGETS = {
    "framing": Target(_split, lambda: (seed[:2000] for seed in (*seeds.ubx(), *seeds.nmea(), *seeds.rtcm()))),
    "stream": Target(_recording, seeds.streams),
    "chunking": Target(_chunking, lambda: [seeds.chunked(seeds.simulated()[:300], 40)]),
    "foreign": Target(lambda path: identify(path.read_bytes()), seeds.FOREIGN.values),
    "ubx": Target(_stream, seeds.ubx),
    "nmea": Target(_stream, seeds.nmea),
    "rtcm": Target(_stream, seeds.rtcm),
    "rinex": Target(_recording, seeds.rinex),
    "packed": Target(_recording, seeds.packed),
    "almanac": Target(lambda path: satellite_names(parse_almanac(read_text(path))), seeds.almanacs),
    "config": Target(_config, lambda: [seeds.CONFIG]),
    "support": Target(lambda path: load_support(str(path)), lambda: [seeds.PARAMETERS]),
    "environment": Target(lambda path: load_environment(str(path)), lambda: [seeds.PARAMETERS]),
    "models": Target(load_cases, seeds.models),
    "truth": Target(load_truth, lambda: seeds.TRUTHS),
    "range-errors": Target(load_range_errors, lambda: seeds.RANGE_ERRORS),
    "cache": Target(_cache, seeds.caches),
    "ntrip": Target(_ntrip, seeds.answers),
    "memory": Target(lambda path: _monitor(_simulated(), memory=path.read_bytes()), seeds.memories),
    "journal": Target(
        lambda path: _monitor(_simulated(), base=JournalPlayer([path], lambda _: None)), seeds.journals
    ),
    "fault": Target(lambda path: parse_fault(path.read_text("latin-1")), lambda: [b"G05:ramp:0.5@30-90"]),
    "message": Target(lambda path: wire.unpack(path.read_bytes().split(b"\0", 1)), seeds.messages),
}
