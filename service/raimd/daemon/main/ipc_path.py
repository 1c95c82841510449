"""ZeroMQ binds an ipc:// path by deleting what is there, even a socket that another daemon serves."""

import errno
import fcntl
import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_TURN_WAIT_S = 1.0
_POLL_S = 0.01


@contextmanager
def claim(endpoint: str) -> Iterator[None]:
    """Bind within it. Raises OSError if the path is in use, and lets a dead daemon's socket be replaced."""
    scheme, _, address = endpoint.partition("://")
    with ExitStack() as stack:
        # The kernel itself refuses an abstract name that is taken.
        if scheme == "ipc" and not address.startswith("@"):
            with suppress(OSError):  # a directory that cannot be locked can still be bound in
                directory = os.open(Path(address).parent, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, directory)
                _take_turn(directory)
            if Path(address).is_socket() and _is_served(address):
                raise OSError(errno.EADDRINUSE, os.strerror(errno.EADDRINUSE))
        yield


def _take_turn(directory: int) -> None:
    """Two daemons that start together would otherwise both find the path free."""
    until_s = time.monotonic() + _TURN_WAIT_S
    while time.monotonic() < until_s:
        with suppress(BlockingIOError):
            fcntl.flock(directory, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        time.sleep(_POLL_S)


def _is_served(path: str) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(path)
        except (ConnectionRefusedError, FileNotFoundError):
            return False
        except BlockingIOError:  # its owner is stopped, and its queue is full
            pass
    return True
