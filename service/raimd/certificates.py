"""CURVE keys in ZeroMQ's certificate files, for the daemon and its clients alike."""

from pathlib import Path

from zmq.auth.certs import load_certificate
from zmq.utils import z85

from raimd_protocols.errors import InputError

_KEY_CHARS = 40


def read_certificate(path: Path) -> tuple[bytes, bytes | None]:
    """The public key, and the secret one if the file has it, in Z85."""
    if not path.is_file():
        raise InputError(f"there is no key file {path}: make one with `raimd keygen`")
    try:
        keys = load_certificate(path)
        if all(len(key) == _KEY_CHARS and set(key) <= set(z85.Z85CHARS) for key in keys if key is not None):
            return keys
    except (ValueError, IndexError):
        pass
    raise InputError(f"{path} is not a CURVE certificate: make one with `raimd keygen`")
