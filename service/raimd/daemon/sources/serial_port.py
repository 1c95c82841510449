"""A serial port: finds the baud rate, then sets the receiver up while its data already flows."""

import os
import termios
import time
from contextlib import suppress
from pathlib import Path

import serial

from raimd.daemon.job import LinkOptions
from raimd.daemon.sources.streams import Link
from raimd.daemon.worker_pipe import PULSE_S, Uplink
from raimd_protocols.framing import Framer
from raimd_protocols.ubx.configure import RTCM_INPUT, VERSION_POLL, Setup, converse, interval_ms

BAUD_RATES = (38400, 115200, 9600, 230400, 460800, 921600, 57600, 19200, 4800)
LISTEN_S = 1.3  # a receiver at 1 Hz that answers nothing still speaks within this
ANSWER_S = 1.2  # u-blox promises an acknowledgement within a second

_BITS_PER_BYTE = 10
_FULL = 0.85
_LOAD_WINDOW_S = 3.0
_BACKLOG_S = 2.0  # of corrections that the port has not taken; more would only be late
_MAX_BACKLOG_BYTES = 32768
_OVERFLOW_TEXT = b"txbuf alloc"  # what a u-blox says when it drops output


class SerialLink(Link):
    def __init__(self, device: str, rates: tuple[int, ...], options: LinkOptions, uplink: Uplink) -> None:
        self._options, self._uplink = options, uplink
        # The rate of a USB port is only a number. Some UART adapters have these names too.
        self._is_usb = Path(device).resolve().name.startswith(("ttyACM", "cu.usbmodem", "tty.usbmodem"))
        self._port = serial.Serial(device, exclusive=True)
        super().__init__(self._port.fileno())
        self._unsent = bytearray()
        self._dropping = False
        try:
            self.baud, self._heard = self._search(rates, options.configure)
        except OSError:
            self.close()
            raise
        self._window_start_s, self._window_bytes = time.monotonic(), 0
        self._framer = Framer()
        likely_port = "USB" if self._is_usb else "UART1"
        conversation = converse(likely_port, options.receiver_port, options.rate_hz, options.corrections)
        self._conversation = conversation if options.configure else None
        self._advance(None)

    def read(self, timeout_s: float) -> bytes:
        if self._unsent:
            self._write(b"")
        data, self._heard = self._heard or super().read(timeout_s), b""
        self._converse(data)
        self._watch_load(data)
        return data

    def pass_on(self, frame: bytes) -> None:
        """All of the frame or none of it."""
        if not self._options.corrections:
            return
        room = _MAX_BACKLOG_BYTES if self._is_usb else _BACKLOG_S * self.baud / _BITS_PER_BYTE
        if len(self._unsent) < min(room, _MAX_BACKLOG_BYTES):
            with suppress(OSError):  # the next read tells of it
                self._write(frame)
        elif not self._dropping:
            self._dropping = True
            self._uplink.warn(
                "corrections_dropped",
                "the receiver's port does not take the base's RTCM as fast as it comes, so some is not "
                "passed on: raise the baud rate, or choose a mountpoint with fewer messages",
            )

    def close(self) -> None:
        # Closing waits for unsent bytes, for up to half a minute.
        with suppress(termios.error):
            self._port.reset_output_buffer()
        self._port.close()

    def _search(self, rates: tuple[int, ...], may_write: bool) -> tuple[int, bytes]:
        """The first rate at which a frame with a good checksum arrives, and the bytes heard at it."""
        for rate in rates:
            try:
                self._port.baudrate = rate
            except (ValueError, termios.error):
                continue
            if len(rates) == 1:
                return rate, b""
            if may_write:
                self._write(VERSION_POLL)
            if heard := self._listen():
                return rate, heard
        tried = ", ".join(map(str, sorted(rates)))
        raise ConnectionError(f"no UBX, NMEA or RTCM at {tried} baud (check the wiring, or give --baud)")

    def _listen(self) -> bytes:
        framer, heard, until_s = Framer(), b"", time.monotonic() + LISTEN_S
        while (left_s := until_s - time.monotonic()) > 0:
            self._uplink.pulse()
            data = super().read(min(left_s, PULSE_S))
            heard += data
            if framer.feed(data):
                return heard
        return b""

    def _write(self, data: bytes) -> None:
        """Never blocks. What the port does not take yet goes first next time, so frames stay whole."""
        self._unsent += data
        with suppress(BlockingIOError):
            del self._unsent[: os.write(self._descriptor, self._unsent)]

    def _converse(self, data: bytes) -> None:
        if self._conversation is None:
            return
        frames = [frame.data for frame in self._framer.feed(data) if frame.protocol == "ubx"]
        answer = next(filter(self._request.is_answered_by, frames), None)
        if answer is not None or time.monotonic() > self._answer_by_s:
            self._advance(answer)

    def _advance(self, answer: bytes | None) -> None:
        if self._conversation is None:
            return
        try:
            self._request = self._conversation.send(answer)
        except StopIteration as end:
            self._conversation = None
            setup: Setup = end.value
            self._is_usb = setup.port == "USB" if setup.port else self._is_usb
            _report(setup, self._uplink)
            if self._options.rate_hz is not None:
                _report_rate(setup, self._options.rate_hz, self._uplink)
        else:
            self._write(self._request.data)
            self._answer_by_s = time.monotonic() + ANSWER_S

    def _watch_load(self, data: bytes) -> None:
        if _OVERFLOW_TEXT in data:
            self._uplink.warn(
                "link_too_slow",
                "the receiver is dropping output, as one of its ports is too slow: "
                "raise that port's baud rate, or turn off messages on it",
            )
        self._window_bytes += len(data)
        elapsed_s = time.monotonic() - self._window_start_s
        if elapsed_s < _LOAD_WINDOW_S:
            return
        if not self._is_usb and self._window_bytes * _BITS_PER_BYTE > _FULL * self.baud * elapsed_s:
            self._uplink.warn(
                "link_too_slow",
                f"the link is too slow: {self.baud} baud is full, so epochs come late or are lost; "
                "raise the receiver's baud rate, or lower its measurement rate",
            )
        self._window_start_s, self._window_bytes = time.monotonic(), 0


def _report(setup: Setup, uplink: Uplink) -> None:
    if setup.identity is None:
        uplink.warn(
            "not_identified", "no answer to MON-VER (not a u-blox, or no transmit wire): using what it sends"
        )
        return
    identity = setup.identity
    uplink.info(
        "identified", f"{identity.model}, firmware {identity.firmware}, protocol {identity.protocol or '?'}"
    )
    if setup.port_guessed:
        uplink.warn(
            "port_guessed",
            f"the receiver does not tell which port this is: taking {setup.port} (or give --receiver-port)",
        )
    if accepted := [name for name, answer in setup.answers.items() if answer == "ack"]:
        where = f", on {setup.port}" if setup.port else ""
        uplink.info("configured", f"turned on in RAM{where}: {', '.join(accepted)}")
    if setup.answers.get(RTCM_INPUT, "ack") != "ack":
        uplink.warn(
            "no_rtcm_input", f"{identity.model} did not turn on RTCM 3 input: it may be unable to do RTK"
        )
    if setup.raw == "nak":
        uplink.warn(
            "no_raw_output",
            f"{identity.model} refused (NAK) to send raw measurements: bounds will need its own residuals",
        )
    elif setup.raw == "silence":
        uplink.warn(
            "not_configured", "no acknowledgement of the configuration: using what the receiver sends"
        )


def _report_rate(setup: Setup, rate_hz: float, uplink: Uplink) -> None:
    step_ms = interval_ms(rate_hz)
    if setup.rate == "ack":
        uplink.info("rate_set", f"acknowledged {1000 / step_ms:.4g} Hz in RAM: an epoch every {step_ms} ms")
    elif setup.rate == "nak":
        uplink.warn(
            "rate_not_set",
            f"the receiver refused (NAK) {rate_hz:g} Hz and keeps its rate: try another --rate",
        )
    else:
        uplink.warn("rate_not_set", f"no acknowledgement of {rate_hz:g} Hz: set the receiver's rate yourself")
