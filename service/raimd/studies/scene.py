"""The demo's scene, and the story of it as a subscriber hears it, checked against the simulator's truth."""

import math
from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum

import numpy as np

from raimd.gnss.geodesy import enu_rotation
from raimd.monitor.inject import Counterfeit, Fault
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
BASE_S = 20.0  # the simulated base states its position every 10 s, and is of no use before that
BASE_M = 1000.0
FALSE_GPS_S = 24.0
DRAG_M_S = 3.0
FALSE_GALILEO_S = 28.0  # last, as its alert holds for minutes
DURATION_S = 31.0

_FALLEN = 0.5  # of the levels without a base
_ROW = "{:>6}  {:<6} {:>7} {:>6}  {:>7} {:>6}  {:>4}  {}"
_HEADING = _ROW.format("time s", "status", "H error", "HPL m", "V error", "VPL m", "used", "notes")
_LEGEND = """
HPL and VPL are the protection levels: how far off raimd says the position can be,
horizontally and vertically. While the status is ok, the true errors must stay under
them. Only the simulator knows those errors."""


class _Act(StrEnum):
    NOMINAL = "a protected position"
    EXCLUSION = "the exclusion"
    RETURN = "the satellite's return"
    SILENCE = "the alert in the outage"
    RECOVERY = "the recovery"
    BASE = "the fall of the levels with a base"
    FALSE_GPS = "the exclusion of the false GPS"
    TIE = "the alert on two false systems"


class Scene:
    """`cues`, `verdict` and `alert` give the lines of narration that are due."""

    def __init__(self) -> None:
        self._sky = Scenario(DURATION_S, RATE_HZ, outages=(OUTAGE_S,))
        in_view = next(simulate(self._sky)).satellites
        self._faulty, self._gps = in_view[0], {name for name in in_view if name[0] == "G"}
        drag_m_s = (DRAG_M_S, 0.0, 0.0)
        faults = (
            Fault(self._faulty, ramp_m_s=RAMP_M_S, start_s=RAMP_S[0], end_s=RAMP_S[1]),
            Counterfeit("G", drag_enu_m_s=drag_m_s, start_s=FALSE_GPS_S),
            Counterfeit("E", (_dragged_m(FALSE_GALILEO_S), 0.0, 0.0), drag_m_s, FALSE_GALILEO_S),
        )
        self.epochs = [
            epoch if epoch.elapsed_s >= BASE_S else replace(epoch, base_data=b"")
            for epoch in simulate(replace(self._sky, faults=faults, base_m=BASE_M))
        ]
        self._to_enu = enu_rotation(math.radians(self._sky.lat_deg), math.radians(self._sky.lon_deg))
        self._seen: set[_Act] = set()
        self._alone_m = (0.0, 0.0)  # the latest levels before the base
        self._bounded = self._misleading = self._lapses = 0

    def may_hurry(self, epoch: SimulatedEpoch) -> bool:
        """The watchdog runs on the real clock, and a hurried receiver would outrun the base's first bytes."""
        return bool(epoch.data) and (epoch.elapsed_s < BASE_S or _Act.BASE in self._seen)

    def cues(self, epoch: SimulatedEpoch) -> Iterator[str]:
        """What is being done to the receiver."""
        if epoch.elapsed_s == 0:
            yield _LEGEND
        cues = {
            0.0: f"1. A healthy sky of {len(epoch.satellites)} satellites: "
            f"GPS, Galileo, GLONASS and BeiDou.\n{_HEADING}",
            RAMP_S[0]: f"2. The clock of satellite {self._faulty} starts to run away, "
            f"by {RAMP_M_S:g} m a second.",
            RAMP_S[1]: f"{self._faulty} is mended. It must be consistent for {HOLD_S:g} s before it is used.",
            OUTAGE_S[0]: f"3. The receiver falls silent. An alert is due within {TIME_TO_ALERT_S:g} s.",
            OUTAGE_S[1]: "The receiver is back.",
            BASE_S: f"4. A base station {BASE_M / 1000:g} km away starts to send corrections.\n{_HEADING}",
            FALSE_GPS_S: f"5. A false GPS takes over, and pulls eastward by {DRAG_M_S:g} m a second.",
            FALSE_GALILEO_S: "Galileo is forged too. It is two systems against two, and either may be true.",
        }
        if cue := cues.get(round(epoch.elapsed_s, 3)):
            yield f"\n{cue}"

    def verdict(self, message: Message) -> Iterator[str]:
        """A row for each second, and for the epoch that completes an act."""
        index = round((GpsTime(message["gps_week"], message["tow_s"]) - self._sky.start) * RATE_HZ)
        elapsed_s, levels_m = index / RATE_HZ, (message["hpl_m"], message["vpl_m"])
        errors_m: tuple[float | None, float | None] = None, None
        if message["status"] == "ok":
            error_m = np.array(message["position"]["ecef_m"]) - self.epochs[index].truth_ecef_m
            east_m, north_m, up_m = self._to_enu @ error_m
            errors_m = math.hypot(east_m, north_m), abs(up_m)
            self._bounded += 1
            self._misleading += errors_m[0] > levels_m[0] or errors_m[1] > levels_m[1]
            self._lapses += _Act.TIE in self._seen
            if elapsed_s < BASE_S:
                self._alone_m = levels_m
        act, remark = self._act(elapsed_s, message), ""
        if act and act not in self._seen:
            self._seen.add(act)
            remark = self._remark(act, elapsed_s)
        if remark or index % RATE_HZ == 0:
            figures = map(_metres, (errors_m[0], levels_m[0], errors_m[1], levels_m[1]))
            used = sum(satellite["state"] == "used" for satellite in message["satellites"])
            notes = f"<- {remark}" if remark else self._notes(message)
            yield _ROW.format(f"{elapsed_s:.1f}", message["status"], *figures, used, notes).rstrip()

    def alert(self, message: Message, elapsed_s: float, silent_s: float) -> Iterator[str]:
        """`silent_s` is the real time since the receiver last sent anything."""
        if OUTAGE_S[0] <= elapsed_s < OUTAGE_S[1] and Reason.STALE in message["reasons"]:
            self._seen.add(_Act.SILENCE)
            at_s = OUTAGE_S[0] - 1 / RATE_HZ + silent_s
            remark = f"<- {Reason.STALE}, after {silent_s:.2f} s of silence"
            yield _ROW.format(f"{at_s:.1f}", message["status"], *"-----", remark)

    def summary(self) -> str:
        return f"\nThe error passed a protection level in {self._misleading} of {self._bounded} `ok` epochs."

    def failures(self) -> list[str]:
        missing = [f"it lacked {act}" for act in _Act if act not in self._seen]
        wrong = {"an error passed its level": self._misleading, "the last alert did not hold": self._lapses}
        return missing + [what for what, count in wrong.items() if count]

    def _act(self, elapsed_s: float, message: Message) -> _Act | None:
        """What this verdict shows, if it is the right one for what the simulator is doing."""
        excluded = set(message["excluded"])
        if elapsed_s >= FALSE_GALILEO_S:
            tied = message["status"] == "alert" and Reason.CONSTELLATIONS_DISAGREE in message["reasons"]
            return _Act.TIE if tied else None
        if message["status"] != "ok":
            return None
        if elapsed_s >= FALSE_GPS_S:
            return _Act.FALSE_GPS if excluded == self._gps else None
        if excluded:
            ramping = RAMP_S[0] <= elapsed_s < RAMP_S[1]
            return _Act.EXCLUSION if ramping and excluded == {self._faulty} else None
        if elapsed_s >= BASE_S:
            hpl_m, vpl_m = (_FALLEN * level_m for level_m in self._alone_m)
            fallen = message["hpl_m"] < hpl_m and message["vpl_m"] < vpl_m
            return _Act.BASE if fallen and message["corrections"] else None
        if elapsed_s >= OUTAGE_S[1]:
            return _Act.RECOVERY
        if elapsed_s >= RAMP_S[1]:
            return _Act.RETURN
        return _Act.NOMINAL if elapsed_s < RAMP_S[0] else None

    def _remark(self, act: _Act, elapsed_s: float) -> str:
        match act:
            case _Act.EXCLUSION:
                return f"{self._faulty} caught, {RAMP_M_S * (elapsed_s - RAMP_S[0]):.0f} m off"
            case _Act.RETURN:
                return f"{self._faulty} back in use"
            case _Act.BASE:
                return "corrected: the levels fall"
            case _Act.FALSE_GPS:
                return f"GPS caught, {_dragged_m(elapsed_s):.0f} m off"
            case _Act.TIE:
                return Reason.CONSTELLATIONS_DISAGREE
        return ""

    def _notes(self, message: Message) -> str:
        if message["reasons"] or not message["excluded"]:
            return " ".join(message["reasons"])
        names = "GPS" if set(message["excluded"]) == self._gps else " ".join(message["excluded"])
        return f"without {names}"


def _dragged_m(elapsed_s: float) -> float:
    return DRAG_M_S * (elapsed_s - FALSE_GPS_S)


def _metres(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}"
