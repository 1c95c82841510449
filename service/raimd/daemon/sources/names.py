"""What the user names as a source of bytes."""

import re
import stat
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from raimd_protocols.errors import InputError

GPSD_PORT = 2947
BY_ID = Path("/dev/serial/by-id")

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
_FORMS = "a source is a serial device, tcp://host:port, gpsd://host[:port] or -"


@dataclass(frozen=True, slots=True)
class Source:
    name: str  # the receiver's, in topics and file names
    kind: Literal["serial", "tcp", "gpsd", "stdin"]
    text: str  # as given
    host: str = ""
    port: int = 0
    device: str = ""  # a serial port, here or at gpsd


def parse_sources(texts: Iterable[str]) -> list[Source]:
    """Reads `SOURCE` or `NAME=SOURCE`."""
    sources = [_parse(text) for text in texts]
    for name, count in Counter(source.name for source in sources).items():
        if count > 1:
            raise InputError(f"{count} sources are named {name}: give each its own name, as NAME=SOURCE")
    exclusive = Counter(source.device or "-" for source in sources if source.kind in ("serial", "stdin"))
    for device, count in exclusive.items():
        if count > 1:
            raise InputError(f"{device} is given {count} times, and can feed only one receiver")
    return sources


def stable_path(device: str, by_id: Path = BY_ID) -> str:
    """udev's link to a device, which follows it when it returns from an unplug under another number."""
    if not Path(device).is_symlink():
        for link in sorted(by_id.glob("*")):
            if link.resolve() == Path(device):
                return str(link)
    return device


def _parse(text: str) -> Source:
    name, named, rest = text.partition("=")
    if not named or "/" in name or (":" in name and "@" in rest):
        name, rest = "", text
    elif not _NAME.fullmatch(name):
        raise InputError(f"cannot name a receiver {name!r}: use up to 64 letters, digits, '_' and '-'")
    if ("@" in rest and ("://" in rest or not Path(rest).exists())) or rest.lower().startswith("ntrip:"):
        raise InputError(f"a receiver's source takes no login, and a caster goes in --base: {_FORMS}")
    if rest == "-":
        return Source(name or "stdin", "stdin", rest)
    if "://" in rest:
        return _network(name, rest)
    _check_device(rest)
    return Source(name or _as_name(Path(rest).name), "serial", rest, device=stable_path(rest))


def _network(name: str, text: str) -> Source:
    try:
        url = urlsplit(text)
        host, port = url.hostname, url.port
        (host or "").encode("idna")
    except ValueError as error:
        raise InputError(f"cannot read the source {text!r}: {error}") from error
    if url.scheme == "gpsd" and host:
        device = url.path.rstrip("/")
        default = _as_name(Path(device).name) if device else "gpsd"
        return Source(name or default, "gpsd", text, host, port or GPSD_PORT, device)
    if url.scheme == "tcp" and host and port and url.path in ("", "/"):
        return Source(name or _as_name(f"{host}-{port}"), "tcp", text, host, port)
    raise InputError(f"cannot read the source {text!r}: {_FORMS}")


def _check_device(text: str) -> None:
    path = Path(text)
    if not path.exists():
        # A device may be plugged in later. What looks like a file's name is a slip.
        if not text.startswith("/dev/") and (path.suffix or not path.is_absolute()):
            raise InputError(f"{text or 'the source'} does not exist: {_FORMS}")
    elif path.is_file():
        raise InputError(f"{text} is a file, not a live source: use `raimd replay {text}`")
    elif path.is_fifo():
        raise InputError(f"{text} is a pipe: use `raimd run - < {text}`")
    elif not stat.S_ISCHR(path.stat().st_mode):
        raise InputError(f"{text} is not a serial device: {_FORMS}")


def _as_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "-", text).strip("-_")[:64] or "receiver"
