"""The demo's scene, and the story of it as a subscriber hears it, checked against the simulator's truth."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from raimd.gnss.geodesy import enu_rotation
from raimd.monitor.inject import Fault
from raimd.studies.simulate import Scenario, SimulatedEpoch, simulate
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.reasons import Reason
from raimd_protocols.wire import Message

RATE_HZ = 5.0
TIME_TO_ALERT_S = 2.0
HOLD_S = 2.0  # short, so that the satellite returns within the scene
RAMP_M_S = 10.0
RAMP_S = (3.0, 9.0)
OUTAGE_S = (13.0, 17.0)
DURATION_S = 20.0

_ACTS = ("a protected position", "the exclusion", "the alert in the outage", "the recovery")
_NOMINAL, _EXCLUSION, _ALERT, _RECOVERY = _ACTS
_ROW = "{:>6}  {:<22} {:>7} {:>6}  {:>7} {:>6}  {:>4}  {}"


class Scene:
    """Each method gives the lines of narration that are due."""

    def __init__(self) -> None:
        self._sky = Scenario(DURATION_S, RATE_HZ, outages=(OUTAGE_S,))
        self._faulty = next(simulate(self._sky)).satellites[0]
        ramp = Fault(self._faulty, ramp_m_s=RAMP_M_S, start_s=RAMP_S[0], end_s=RAMP_S[1])
        self.epochs = list(simulate(replace(self._sky, faults=(ramp,))))
        self._to_enu = enu_rotation(math.radians(self._sky.lat_deg), math.radians(self._sky.lon_deg))
        self._seen: set[str] = set()
        self._excluded: list[str] = []
        self._bounded = self._misleading = 0

    def cues(self, epoch: SimulatedEpoch) -> Iterator[str]:
        """What is being done to the receiver."""
        if epoch.elapsed_s == 0:
            yield f"\nA healthy sky of {len(epoch.satellites)} satellites. Errors stay under the levels."
            yield _ROW.format("time s", "status", "H error", "HPL m", "V error", "VPL m", "used", "excluded")
        cues = {
            RAMP_S[0]: f"The clock of {self._faulty} starts to run away, by {RAMP_M_S:g} m a second.",
            RAMP_S[1]: f"{self._faulty} is mended. It must be consistent for {HOLD_S:g} s before it is used.",
            OUTAGE_S[0]: f"The receiver falls silent. The time to alert is {TIME_TO_ALERT_S:g} s.",
            OUTAGE_S[1]: "The receiver is back.",
        }
        if cue := cues.get(round(epoch.elapsed_s, 3)):
            yield f"\n{cue}"

    def verdict(self, message: Message) -> Iterator[str]:
        """A row for each second, and for each change in what is excluded."""
        index = round((GpsTime(message["gps_week"], message["tow_s"]) - self._sky.start) * RATE_HZ)
        elapsed_s, excluded, ok = index / RATE_HZ, message["excluded"], message["status"] == "ok"
        horizontal_m = vertical_m = None
        if message["position"]:
            error_m = self._to_enu @ (
                np.array(message["position"]["ecef_m"]) - self.epochs[index].truth_ecef_m
            )
            horizontal_m, vertical_m = math.hypot(*error_m[:2]), abs(error_m[2])
        if ok:
            self._bounded += 1
            self._misleading += horizontal_m > message["hpl_m"] or vertical_m > message["vpl_m"]
            self._note_act(elapsed_s, excluded)
        changed = ok and excluded != self._excluded
        if changed or index % RATE_HZ == 0:
            figures = (
                _metres(value) for value in (horizontal_m, message["hpl_m"], vertical_m, message["vpl_m"])
            )
            used = sum(satellite["state"] == "used" for satellite in message["satellites"])
            remark = self._remark(elapsed_s, excluded) if changed else ""
            yield _ROW.format(
                f"{elapsed_s:.1f}", _status(message), *figures, used, " ".join(excluded) + remark
            ).rstrip()
        if changed:
            self._excluded = excluded

    def alert(self, message: Message, elapsed_s: float, silent_s: float) -> Iterator[str]:
        """`silent_s` is the real time since the receiver last sent anything."""
        if OUTAGE_S[0] <= elapsed_s < OUTAGE_S[1] and Reason.STALE in message["reasons"]:
            self._seen.add(_ALERT)
            at_s = OUTAGE_S[0] - 1 / RATE_HZ + silent_s
            yield f"{at_s:6.1f}  {_status(message):<22} <- {silent_s:.2f} s after the last epoch"

    def summary(self) -> str:
        return f"\nThe error passed a protection level in {self._misleading} of {self._bounded} `ok` epochs."

    def failures(self) -> list[str]:
        missing = [f"it lacked {act}" for act in _ACTS if act not in self._seen]
        return missing + ["an error passed its level"] * bool(self._misleading)

    def _note_act(self, elapsed_s: float, excluded: list[str]) -> None:
        if excluded == [self._faulty] and elapsed_s >= RAMP_S[0]:
            self._seen.add(_EXCLUSION)
        elif not excluded and elapsed_s < RAMP_S[0]:
            self._seen.add(_NOMINAL)
        elif not excluded and elapsed_s >= OUTAGE_S[1]:
            self._seen.add(_RECOVERY)

    def _remark(self, elapsed_s: float, excluded: list[str]) -> str:
        if excluded == [self._faulty]:
            return f" <- caught at {RAMP_M_S * (elapsed_s - RAMP_S[0]):.0f} m"
        return "" if excluded else "<- back in use"


def _status(message: Message) -> str:
    return " ".join([message["status"], *(f"({reason})" for reason in message["reasons"][:1])])


def _metres(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}"
