"""The sd_notify protocol: tells systemd that the daemon is up, and that its main loop still turns."""

import math
import os
import socket
from contextlib import suppress


class Notifier:
    """Does nothing unless systemd has set NOTIFY_SOCKET."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        limit_us = os.environ.get("WATCHDOG_USEC", "")
        self._period_s = int(limit_us) / 1e6 / 4 if limit_us.isdecimal() else math.inf
        self._fed_s = -math.inf

    def send(self, state: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)

    def feed_watchdog(self, now_s: float) -> None:
        if now_s - self._period_s > self._fed_s:
            self._fed_s = now_s
            self.send("WATCHDOG=1")
