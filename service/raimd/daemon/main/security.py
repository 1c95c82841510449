"""Who may listen: loopback by default, and elsewhere the holders of listed CURVE keys."""

import ipaddress
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import zmq

from raimd.certificates import read_certificate
from raimd_protocols.errors import InputError


@dataclass(frozen=True, slots=True)
class Keys:
    """The daemon's secret key and the clients' public keys, in Z85."""

    secret: bytes = field(repr=False)
    allowed: frozenset[bytes]

    def callback(self, domain: str, key: bytes) -> bool:
        """What pyzmq's authenticator asks about each client."""
        return key in self.allowed


def is_loopback(host: str) -> bool:
    """Other names are not looked up: what they stand for can change."""
    try:
        return host in ("localhost", "lo") or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def check_endpoint(endpoint: str, keys: Keys | None, insecure: bool) -> None:
    """Refuses an endpoint that other machines could read without a key."""
    scheme, _, address = endpoint.partition("://")
    host, _, port = address.rpartition(":")
    if scheme == "ipc" and address:
        # ZeroMQ deletes whatever is in the way.
        if Path(address).exists() and not Path(address).is_socket():
            raise InputError(f"cannot publish on {endpoint}: {address} exists and is not a socket")
    elif scheme != "tcp" or not host or not (port == "*" or (port.isdecimal() and int(port) < 2**16)):
        raise InputError(f"cannot publish on {endpoint!r}: write it as tcp://127.0.0.1:5556 or ipc://PATH")
    elif not is_loopback(host) and keys is None and not insecure:
        raise InputError(
            f"{endpoint} can be reached from other machines: give --key and --allow (see `raimd keygen`), "
            "or --insecure to publish in the clear"
        )


def load_keys(key: Path | None, allow: Sequence[Path]) -> Keys | None:
    """From the daemon's secret certificate, and the clients' public ones or directories of them."""
    if key is None and not allow:
        return None
    if key is None or not allow:
        raise InputError(
            "--key and --allow go together: the daemon's secret key, and its clients' public keys"
        )
    secret = read_certificate(key)[1]
    if secret is None:
        raise InputError(f"{key} holds no secret key: give --key the .key_secret file")
    files = [file for path in allow for file in (sorted(path.glob("*.key")) if path.is_dir() else [path])]
    if not files:
        raise InputError(
            f"no .key file in {allow[0]}, so no client would be let in: copy their public keys there"
        )
    return Keys(secret, frozenset(read_certificate(file)[0] for file in files))


def write_keys(stem: Path) -> tuple[Path, Path]:
    """Makes a pair of certificates, public and secret, in ZeroMQ's format."""
    paths = Path(f"{stem}.key"), Path(f"{stem}.key_secret")
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists and is left alone: choose another name, or remove it first")
    stem.parent.mkdir(parents=True, exist_ok=True)
    public, secret = (key.decode() for key in zmq.curve_keypair())
    shared = f'metadata\ncurve\n    public-key = "{public}"\n'
    paths[0].write_text(shared)
    # pyzmq's own writer would leave the secret readable by all.
    with open(os.open(paths[1], os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(f'{shared}    secret-key = "{secret}"\n')
    return paths
