"""Epoch messages reduced to a few numbers each, so that every count and percentile stays exact."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raimd.files.truth import Truth
from raimd.gnss.geodesy import local_frame
from raimd.studies.reference.mistakes import settle
from raimd.studies.reference.positions import Mean, PositionLog, Positions
from raimd.studies.report.sky import Sky
from raimd_protocols.arrays import Ints, Mask, Matrix, Vector
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.wire import Message

STATUSES = ("ok", "unavailable", "alert")
AXES = ("horizontal", "vertical")
LEVEL_NAMES = ("HPL", "VPL")
MAX_SUBJECTS = 32


class Subject(NamedTuple):
    """Epochs are counted together only if these keys of theirs agree."""

    receiver: str
    operation: str
    support: str
    environment: str
    hal_m: float | None
    val_m: float | None


@dataclass(frozen=True, slots=True, eq=False)
class Evidence:
    """A row for each epoch, in order of arrival. Matrices have a column for each of AXES, NaN if unknown."""

    subject: Subject
    positions: Positions
    truth: Truth | None
    truth_mistake: str | None
    status: NDArray[np.uint8]  # index into STATUSES
    error_m: Matrix
    total_ms: Vector
    budget_ms: float | None  # the latest
    reasons: Counter[str]
    hints: Counter[str]
    methods: set[str]
    exclusions: dict[str, Ints]  # by satellite, a row for each spell: its first epoch, and one past its last
    sky: Sky

    @property
    def gps_s(self) -> Vector:
        return self.positions.gps_s

    @property
    def level_m(self) -> Matrix:
        return self.positions.level_m

    @property
    def limits_m(self) -> tuple[float, float]:
        return self.subject.hal_m or math.inf, self.subject.val_m or math.inf

    @property
    def checked(self) -> Mask:
        """Where an error can be set against a level."""
        return np.asarray((np.isfinite(self.error_m) & np.isfinite(self.level_m)).any(axis=1))

    @property
    def misleading(self) -> Mask:
        return np.asarray((self.error_m > self.level_m).any(axis=1))

    def having(self, status: str) -> Mask:
        return np.asarray(self.status == STATUSES.index(status))

    def ratio(self, axis: int) -> Vector:
        """Error over level."""
        return self.error_m[:, axis] / np.maximum(self.level_m[:, axis], 1e-9)

    def excluding(self, satellites: Iterable[str]) -> Mask:
        steps = np.zeros(len(self.gps_s) + 1, np.int32)
        for satellite in satellites:
            first, after = self.exclusions[satellite].T
            steps[first] += 1
            steps[after] -= 1
        return np.asarray(steps.cumsum(dtype=np.int32)[:-1] > 0)


def _errors_m(positions: Positions, truth: Truth | None) -> Matrix:
    errors_m = np.full((len(positions.gps_s), len(AXES)), np.nan)
    for row in positions.placed:
        if truth and (true_m := truth.at(GpsTime(0, 0.0).plus(float(positions.gps_s[row])))) is not None:
            east_m, north_m, up_m = (local_frame(true_m) @ (positions.ecef_m[row] - true_m)).tolist()
            errors_m[row] = math.hypot(east_m, north_m), abs(up_m)
    return errors_m


class _Collector:
    def __init__(self) -> None:
        self._positions = PositionLog()
        self._total_ms = array("d")
        self._statuses = bytearray()
        self._budget_ms: float | None = None
        self._reasons: Counter[str] = Counter()
        self._hints: Counter[str] = Counter()
        self._methods: set[str] = set()
        self._spells: defaultdict[str, array[int]] = defaultdict(lambda: array("q"))
        self._sky = Sky()

    def add(self, message: Message) -> None:
        row, timing = len(self._statuses), message["timing"]
        self._statuses.append(STATUSES.index(message["status"]))
        self._positions.add(message)
        self._total_ms.append(math.nan if timing.get("total_ms") is None else timing["total_ms"])
        self._budget_ms = timing.get("budget_ms")
        self._reasons.update(message["reasons"])
        self._methods.add(message["method"])
        if hint := message.get("hint"):
            self._hints[str(hint)] += 1
        for satellite in set(message["excluded"]):
            spells = self._spells[satellite]
            if spells and spells[-1] == row:
                spells[-1] += 1
            else:
                spells.extend((row, row + 1))
        self._sky.add(message["satellites"], bounded=message["hpl_m"] is not None)

    def finish(self, subject: Subject, asked: Truth | Mean | None) -> Evidence:
        self._sky.settle()
        positions = self._positions.finish()
        truth, mistake = settle(positions, asked) if asked else (None, None)
        return Evidence(
            subject=subject,
            positions=positions,
            truth=truth,
            truth_mistake=mistake,
            status=np.frombuffer(self._statuses, np.uint8),
            error_m=_errors_m(positions, truth),
            total_ms=np.frombuffer(self._total_ms),
            budget_ms=self._budget_ms,
            reasons=self._reasons,
            hints=self._hints,
            methods=self._methods,
            exclusions={name: np.array(spells).reshape(-1, 2) for name, spells in self._spells.items()},
            sky=self._sky,
        )


def collect(messages: Iterable[Message], truth: Truth | Mean | None) -> list[Evidence]:
    """The evidence for each subject, in order of appearance."""
    collectors: dict[Subject, _Collector] = {}
    for message in messages:
        subject = Subject._make(message[key] for key in Subject._fields)
        if subject not in collectors:
            if len(collectors) == MAX_SUBJECTS:
                raise InputError(
                    f"more than the limit of {MAX_SUBJECTS} receivers or sets of options: "
                    "choose one with --receiver, or give fewer files"
                )
            collectors[subject] = _Collector()
        collectors[subject].add(message)
    return [collector.finish(subject, truth) for subject, collector in collectors.items()]
