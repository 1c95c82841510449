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

from pyubx2 import GET, SET, UBX_MSGIDS, UBX_PROTOCOL, UBXMessage, UBXReader

F9P = ("EXT CORE 1.00", "00190000", "FWVER=HPG 1.32", "PROTVER=27.31", "MOD=ZED-F9P")
X20P = ("EXT HPG 2.02", "000B0000", "FWVER=HPG 2.02", "PROTVER=50.10", "MOD=ZED-X20P")
M9N = ("ROM CORE 4.04", "00190000", "FWVER=SPG 4.04", "PROTVER=32.01", "MOD=NEO-M9N")
M8T = ("EXT CORE 3.01", "00080000", "FWVER=TIM 1.10", "PROTVER=22.00", "MOD=NEO-M8T-0")
LEA6T = ("7.03 (45969)", "00040007")
RAW = {"RXM-RAWX", "RXM-SFRBX", "RXM-RAW", "RXM-SFRB"}
PORTS = {"I2C": 0, "UART1": 1, "UART2": 2, "USB": 3, "SPI": 4}


class Firmware:
    """It is wired by `port`, and `enabled` is what goes out there. It refuses what it `lacks`."""

    def __init__(self, version=F9P, lacks=(), port="UART2", deaf_to=(), states_port=True):
        self.version, self.lacks, self.port, self.deaf_to = version, set(lacks), port, deaf_to
        self.states_port = states_port
        self.enabled, self.commands = set(), []
        self.measurement_ms, self.measurements_per_fix = 500, 2
        self.jamming = {"bbThreshold": 5, "cwThreshold": 12, "algorithmBits": 0x16B156, "antSetting": 2}
        self.settings = {"baudRate": 57600, "inUBX": 1, "outUBX": 1, "outNMEA": 1}
        self.ubx_heard = dict.fromkeys(PORTS, 0)

    def answer(self, data):
        frames = UBXReader(io.BytesIO(data), parsing=False, protfilter=UBX_PROTOCOL, quitonerror=0)
        return b"".join(self._answer(raw) for raw, _ in frames)

    def _answer(self, raw):
        name, payload = UBX_MSGIDS[raw[2:4]], raw[6:-2]
        self.ubx_heard[self.port] += 1
        if name in self.deaf_to:
            return b""
        if name in self.lacks:
            return _acknowledge(raw, False)
        if not payload:
            return self._polled(name).serialize() + _acknowledge(raw, True) * name.startswith("CFG")
        if name == "CFG-MSG":
            self.commands.append((name, payload[2:]))
            return _acknowledge(raw, self._turn_on(UBX_MSGIDS[payload[:2]], self.port))
        parsed = UBXReader.parse(raw, msgmode=SET)
        if name == "CFG-RATE":
            accepted = self._set_rate(parsed.measRate, parsed.navRate)
        elif name == "CFG-PRT":
            self.settings = {key: getattr(parsed, key) for key in self.settings}
            accepted = parsed.inRTCM3 and self._turn_on("RTCM 3 input", list(PORTS)[parsed.portID])
        elif name == "CFG-ITFM":
            self.jamming = {key: getattr(parsed, key) for key in self.jamming}
            accepted = parsed.enable and self._turn_on(name, self.port)
        else:
            self.commands.append((name, (parsed.ram, parsed.bbr, parsed.flash)))
            accepted = self._set(
                {key: value for key, value in vars(parsed).items() if key.startswith("CFG_")}
            )
        return _acknowledge(raw, accepted)

    def _polled(self, name):
        if name == "MON-VER":
            texts = [text.encode().ljust(10 if i == 1 else 30, b"\0") for i, text in enumerate(self.version)]
            return UBXMessage("MON", name, GET, payload=b"".join(texts))
        if name == "MON-COMMS":
            fields = {"protIds_01": 1, "protIds_02": 0, "protIds_03": 5, "protIds_04": 255}
            for index, (port, number) in enumerate(PORTS.items(), 1):
                fields |= {f"portId_{index:02}": number << 8, f"msgs_{index:02}_02": self.ubx_heard[port]}
            stated = (PORTS[self.port] + 1) * self.states_port
            return UBXMessage("MON", name, GET, nPorts=len(PORTS), outputPort=stated, **fields)
        fields = {"portID": PORTS[self.port], **self.settings} if name == "CFG-PRT" else self.jamming
        return UBXMessage("CFG", name, GET, **fields)

    def _set(self, values):
        if "CFG_RATE_MEAS" in values:
            return self._set_rate(
                values["CFG_RATE_MEAS"], values.get("CFG_RATE_NAV", self.measurements_per_fix)
            )
        [(key, value)] = values.items()
        if key == "CFG_ITFM_ENABLE":
            return value and self._turn_on("CFG-ITFM", self.port)
        if key.endswith("INPROT_RTCM3X"):
            return value and self._turn_on("RTCM 3 input", key[4:].removesuffix("INPROT_RTCM3X"))
        *words, port = key.removeprefix("CFG_MSGOUT_UBX_").split("_")
        return value and self._turn_on("-".join(words), port)

    def _set_rate(self, measurement_ms, measurements_per_fix):
        if measurement_ms >= 25:
            self.measurement_ms, self.measurements_per_fix = measurement_ms, measurements_per_fix
        return measurement_ms >= 25

    def _turn_on(self, name, port):
        if name not in self.lacks:
            self.enabled.add(name if port == self.port else f"{name} on {port}")
        return name not in self.lacks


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
        self._stop, self._speaking = threading.Event(), threading.Lock()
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
                self.say(self.firmware.answer(data) if in_tune else b"")
                continue
            due_s += interval_s
            if not in_tune:
                self.say(noise.randbytes(100))
            elif {"RXM-RAWX", "RXM-SFRBX"} <= self.firmware.enabled:
                self.say(next(epochs, b""))
            else:
                self.say(b"$GPTXT,01,01,02,*4D\r\n")

    def say(self, data):
        with self._speaking, suppress(BlockingIOError):
            while data and select.select([], [self._master], [], 0.5)[1]:
                data = data[os.write(self._master, data) :]
