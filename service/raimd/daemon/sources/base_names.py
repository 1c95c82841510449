"""What the user names as a live base, and the login that goes with it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import unquote, urlsplit

from raimd.daemon.sources.names import Source, stable_path
from raimd.files.text import read_text
from raimd.passwords import without_passwords
from raimd_protocols.errors import InputError

PASSWORD_VARIABLE = "RAIMD_BASE_PASSWORD"

_PORTS = {"ntrip": 2101, "ntrips": 443}
_FORMS = (
    "a base is ntrip://[USER@]HOST[:PORT]/MOUNTPOINT, the same with ntrips:// for TLS, "
    "tcp://HOST:PORT, a serial device or a file"
)


@dataclass(frozen=True, slots=True)
class BaseSource:
    kind: Literal["serial", "tcp", "ntrip", "ntrips"]
    text: str  # with no login
    host: str = ""
    port: int = 0
    mountpoint: str = ""
    user: str = ""
    password: str = field(default="", repr=False)
    password_file: Path | None = None
    baud: int | None = None  # None: search
    sends_position: bool = True

    def current_password(self) -> str:
        """A file is read anew, so that mending it needs no restart."""
        if self.password_file is None:
            return self.password
        # No error names it, as the name may be the password itself, given to the wrong option.
        if not self.password_file.is_file():
            raise InputError(f"--base-password-file names no plain file: mend it, or set {PASSWORD_VARIABLE}")
        try:
            lines = read_text(self.password_file.absolute()).strip().splitlines()
        except (InputError, OSError):
            lines = []
        if not lines:
            raise InputError("the file of --base-password-file is empty, or cannot be read as text")
        return lines[0].strip()


def parse_base(
    text: str, password_file: Path | None = None, baud: int | None = None, sends_position: bool = True
) -> BaseSource | None:
    """None for a file. The password is the address's, or else the file's, or else the environment's."""
    if "://" not in text:
        path = Path(text)
        if path.is_char_device() or (text.startswith("/dev/") and not path.exists()):
            return BaseSource("serial", stable_path(text), baud=baud)
        if path.is_file():
            return None
        trouble = "is neither a file nor a serial device" if path.exists() else "does not exist"
        raise InputError(f"{without_passwords(f'--base {text}')} {trouble}: {_FORMS}")
    scheme, _, rest = text.partition("://")
    login, _, address = rest.rpartition("@")  # so that a password needs no escapes but for "%"
    host, port, mountpoint = _address(address)
    scheme, shown = scheme.lower(), f"[{host}]" if ":" in host else host
    if scheme == "tcp" and port and not login and not mountpoint:
        return BaseSource("tcp", f"tcp://{shown}:{port}", host, port)
    if scheme not in _PORTS or not mountpoint:
        lack = " (it lacks a mountpoint)" if scheme in _PORTS else ""
        raise InputError(f"cannot read --base{lack}: {_FORMS}")
    user, _, password = (unquote(part, errors="surrogateescape") for part in login.partition(":"))
    port = port or _PORTS[scheme]
    source = BaseSource(
        "ntrips" if scheme == "ntrips" else "ntrip",
        f"{scheme}://{shown}:{port}/{mountpoint}",
        host,
        port,
        mountpoint,
        user,
        password or (os.environ.get(PASSWORD_VARIABLE, "") if user else ""),
        None if password else password_file,
        sends_position=sends_position,
    )
    if source.password_file and not user:
        raise InputError("--base-password-file needs a user name in --base, before an @")
    source.current_password()
    return source


def check_sharing(base: BaseSource, receivers: Sequence[Source]) -> None:
    """Each receiver has a connection of its own to the base, and a serial port allows only one."""
    if base.kind != "serial":
        return
    if len(receivers) > 1:
        raise InputError(f"a serial base can feed only one receiver: serve {base.text} on a TCP port")
    if receivers[0].kind == "serial" and Path(receivers[0].device).resolve() == Path(base.text).resolve():
        raise InputError(f"{base.text} cannot be both the receiver and its base")


def _address(text: str) -> tuple[str, int | None, str]:
    """No error quotes it: with a slip in the address, any part may be the password."""
    try:
        url = urlsplit(f"//{text}")
        host, port, mountpoint = (url.hostname or "").encode("idna").decode(), url.port, unquote(url.path)
        if host and port != 0 and (host + mountpoint).isprintable() and not (url.query or url.fragment):
            return host, port, mountpoint.strip("/")
    except ValueError:
        pass
    raise InputError(f"cannot read the host, port or mountpoint of --base: {_FORMS}")
