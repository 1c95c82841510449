"""What the user names as a live base, and the login that goes with it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import unquote, urlsplit

from raimd.daemon.sources.names import Source, stable_path
from raimd.passwords import without_passwords
from raimd_protocols.errors import InputError

PASSWORD_VARIABLE = "RAIMD_BASE_PASSWORD"

_PORTS = {"ntrip": 2101, "ntrips": 443}
_MAX_PASSWORD_BYTES = 1024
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
        try:
            with self.password_file.open("rb") as file:
                line = file.readline(_MAX_PASSWORD_BYTES).removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n")
        except OSError as error:
            # The name is left out, as it may be the password itself, given to the wrong option.
            raise InputError(f"cannot read the file of --base-password-file: {error.strerror}") from None
        if not line:
            raise InputError("the file of --base-password-file must have the password on its first line")
        return line.decode(errors="surrogateescape")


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
    if source.password_file and source.password_file.exists() and not source.password_file.is_file():
        raise InputError(f"--base-password-file must be a plain file: for a pipe, set {PASSWORD_VARIABLE}")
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
