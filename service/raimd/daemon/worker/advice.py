"""Tells the operator, once a connection, why a source that is open does not give what it should."""

from raimd.daemon.worker_pipe import Uplink
from raimd.monitor.watchdog import lifetime_s
from raimd_protocols.records import Epoch, ObservationEpoch

PATIENCE_S = 5.0


class Advice:
    def __init__(self, uplink: Uplink, time_to_alert_s: float) -> None:
        self._uplink = uplink
        self._time_to_alert_s = time_to_alert_s
        self._foreign: str | None = None  # what a decoder has said of a format that raimd does not read
        self.reset()

    def reset(self) -> None:
        self._said: set[str] = set()
        self._first_frame_s: float | None = None
        self._previous: Epoch | None = None
        self._raw = False
        self._long_steps = 0

    def notice(self, code: str, text: str) -> None:
        self._uplink.warn(code, text)
        if code.startswith("foreign_"):
            self._foreign = text

    def saw_frame(self, now_s: float) -> None:
        self._first_frame_s = self._first_frame_s or now_s
        if not self._raw and now_s - self._first_frame_s > PATIENCE_S:
            self._say(
                "no_raw_output",
                "no raw measurements so far (UBX RXM-RAWX and RXM-SFRBX, or RTCM MSM): "
                "turn them on if the receiver has them; bounds otherwise need its residuals (GRS or NAV-SAT)",
            )

    def saw_epoch(self, epoch: Epoch) -> None:
        self._raw |= isinstance(epoch, ObservationEpoch)
        step_s = epoch.time - (self._previous or epoch).time
        self._previous = epoch
        self._long_steps = self._long_steps + 1 if step_s >= lifetime_s(self._time_to_alert_s) else 0
        if self._long_steps > 1:
            self._say(
                "rate_too_low",
                f"epochs {step_s:.3g} s apart go stale in between, with a time to alert of "
                f"{self._time_to_alert_s:g} s: raise the receiver's rate, or --time-to-alert",
            )

    def why_no_epoch(self, heard_bytes: int, frames: int) -> str | None:
        """At the end of the input: what was wrong with it, if it gave nothing."""
        if self._previous is not None:
            return None
        if not heard_bytes:
            return "standard input was empty: check the command that feeds it"
        if self._foreign:
            return f"standard input: {self._foreign}"
        if not frames:
            return (
                "standard input held no UBX, NMEA or RTCM 3 frame: check the baud rate of what feeds it; "
                "RINEX and packed files go to `raimd replay`"
            )
        return "standard input held no measurements or fixes: `raimd inspect` lists what a stream holds"

    def _say(self, event: str, text: str) -> None:
        if event not in self._said:
            self._said.add(event)
            self._uplink.warn(event, text)
