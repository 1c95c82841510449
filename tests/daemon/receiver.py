"""A u-blox receiver on a pty. It reads what it is sent with pyubx2, and answers as the manuals say."""

import io
import os
import random
import select
import termios
import threading
import time
import tty
from contextlib import suppress

from pyubx2 import GET, SETPOLL, UBX_MSGIDS, UBXMessage, UBXReader

F9P = ("EXT CORE 1.00", "00190000", "FWVER=HPG 1.32", "PROTVER=27.31", "MOD=ZED-F9P")
M9N = ("ROM CORE 4.04", "00190000", "FWVER=SPG 4.04", "PROTVER=32.01", "MOD=NEO-M9N")
M8T = ("EXT CORE 3.01", "00080000", "FWVER=TIM 1.10", "PROTVER=22.00", "MOD=NEO-M8T-0")
LEA6T = ("7.03 (45969)", "00040007")
RAW = {"RXM-RAWX", "RXM-SFRBX", "RXM-RAW", "RXM-SFRB"}


class Firmware:
    """`lacks` are the messages that it refuses. `port` is its answer to CFG-PRT, if it knows that poll."""

    def __init__(self, version=F9P, lacks=(), port=2, deaf_to=()):
        self.version, self.lacks, self.port, self.deaf_to = version, set(lacks), port, deaf_to
        self.enabled, self.commands = set(), []

    def answer(self, data):
        return b"".join(self._answer(raw) for raw, _ in UBXReader(io.BytesIO(data), parsing=False))

    def _answer(self, raw):
        name, payload = UBX_MSGIDS[raw[2:4]], raw[6:-2]
        if name in self.deaf_to:
            return b""
        if name == "MON-VER":
            texts = [text.encode().ljust(10 if i == 1 else 30, b"\0") for i, text in enumerate(self.version)]
            return UBXMessage("MON", name, GET, payload=b"".join(texts)).serialize()
        if name == "CFG-PRT":
            if self.port is None:
                return _acknowledge(raw, False)
            return UBXMessage("CFG", name, GET, portID=self.port).serialize() + _acknowledge(raw, True)
        if name == "CFG-VALSET":
            parsed = UBXReader.parse(raw, msgmode=SETPOLL)
            [key] = [key for key, value in vars(parsed).items() if key.startswith("CFG_") and value == 1]
            *words, port = key.removeprefix("CFG_MSGOUT_UBX_").split("_")
            wanted = "-".join(words)
            self.commands.append((name, port, (parsed.ram, parsed.bbr, parsed.flash)))
        else:
            wanted = UBX_MSGIDS[payload[:2]]
            self.commands.append((name, payload[2:]))
        if wanted not in self.lacks:
            self.enabled.add(wanted)
        return _acknowledge(raw, wanted not in self.lacks)


def _acknowledge(raw, accepted):
    name = "ACK-ACK" if accepted else "ACK-NAK"
    return UBXMessage("ACK", name, GET, clsID=raw[2], msgID=raw[3]).serialize()


class PtyReceiver:
    """Plays an epoch every `interval_s` once its raw output is on. At the wrong baud rate, all is noise."""

    def __init__(self, link, epochs, firmware, baud=38400, interval_s=0.1):
        self.firmware, self.written = firmware, b""
        self._link, self._speed = link, getattr(termios, f"B{baud}")
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        link.symlink_to(os.ttyname(self._slave))
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, args=(epochs, interval_s), daemon=True)
        self._thread.start()

    def close(self):
        """Pulls the plug."""
        if not self._stop.is_set():
            self._stop.set()
            self._thread.join()
            self._link.unlink()
            os.close(self._master)
            os.close(self._slave)

    def _serve(self, epochs, interval_s):
        due_s, noise = time.monotonic(), random.Random(0)
        while not self._stop.is_set():
            asked = select.select([self._master], [], [], max(due_s - time.monotonic(), 0))[0]
            in_tune = termios.tcgetattr(self._slave)[4] == self._speed
            if asked:
                self.written += (data := os.read(self._master, 4096))
                self._write(self.firmware.answer(data) if in_tune else b"")
                continue
            due_s += interval_s
            if not in_tune:
                self._write(noise.randbytes(100))
            elif {"RXM-RAWX", "RXM-SFRBX"} <= self.firmware.enabled:
                self._write(next(epochs, b""))
            else:
                self._write(b"$GPTXT,01,01,02,*4D\r\n")

    def _write(self, data):
        with suppress(BlockingIOError):
            while data and select.select([], [self._master], [], 0.5)[1]:
                data = data[os.write(self._master, data) :]
