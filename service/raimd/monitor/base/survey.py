"""A base's stated position against its own standalone one."""

import math
from typing import NamedTuple

from raimd_protocols.arrays import Triple

# In sigmas of the standalone position, whose real errors are mostly a fraction of one.
_SEEN_SIGMAS = (1.0, 1.5)  # horizontally and vertically; a larger offset goes into the levels, whole
_OWN_ERROR_SIGMAS = 1.0
_REFUSED_SIGMAS = 3.0

_SHARP_M = 10.0  # a vertical sigma with which one epoch confirms a position; otherwise _MEAN_S of them do
_MEAN_S = 60.0
_AS_SHARP = 1.3
_BLUNTING_S = 3600.0  # in which the sharpest evidence so far stops outranking a sky three times as weak


class _Offset(NamedTuple):
    """The stated position less the measured one, with the measured one's sigmas."""

    enu_m: Triple
    size_m: tuple[float, float]
    sigma_m: tuple[float, float]

    @classmethod
    def of(cls, east_m: float, north_m: float, up_m: float, sigma_m: tuple[float, float]) -> "_Offset":
        return cls((east_m, north_m, up_m), (math.hypot(east_m, north_m), abs(up_m)), sigma_m)

    def exceeds(self, across_sigmas: float, up_sigmas: float) -> tuple[bool, bool]:
        across_m, up_m = self.size_m
        return across_m > across_sigmas * self.sigma_m[0], up_m > up_sigmas * self.sigma_m[1]

    def doubt_m(self, confirmed: bool) -> tuple[float, float]:
        sigmas, seen = (
            (_OWN_ERROR_SIGMAS, self.exceeds(*_SEEN_SIGMAS)) if confirmed else (_REFUSED_SIGMAS, (True, True))
        )
        (across_m, up_m), (across_sigma_m, up_sigma_m) = self.size_m, self.sigma_m
        return (across_m + sigmas * across_sigma_m) * seen[0], (up_m + sigmas * up_sigma_m) * seen[1]


class Survey:
    """Of one stated position. A weak sky neither undoes what a better one showed, nor lifts a refusal."""

    def __init__(self) -> None:
        self._mean: _Offset | None = None
        self._sharpest_m = math.inf
        self._watched_s = self._agreed_s = 0.0
        self.refusal: str | None = None
        self.doubt_m = (0.0, 0.0)  # how far it is seen to be off, horizontally and vertically

    @property
    def confirmed(self) -> bool:
        return self._watched_s >= _MEAN_S

    def add(self, offset_enu_m: Triple, sigma_enu_m: Triple, step_s: float) -> None:
        now = _Offset.of(*offset_enu_m, (math.hypot(*sigma_enu_m[:2]), sigma_enu_m[2]))
        sigma_m = now.sigma_m[1]
        if self._mean is None or sigma_m * _AS_SHARP < self._sharpest_m:
            self._mean = now
        self._sharpest_m = min(self._sharpest_m * (1 + step_s / _BLUNTING_S), sigma_m)
        mean, sharp = self._mean, sigma_m <= _AS_SHARP * self._sharpest_m
        if sharp:
            share = min(step_s / _MEAN_S, 1.0)
            east_m, north_m, up_m = (
                old + share * (new - old) for old, new in zip(mean.enu_m, now.enu_m, strict=True)
            )
            mean = self._mean = _Offset.of(east_m, north_m, up_m, now.sigma_m)
        self._watched_s += _MEAN_S if sigma_m <= _SHARP_M else step_s
        self._agreed_s = self._agreed_s + step_s if sharp and not any(now.exceeds(*_SEEN_SIGMAS)) else 0.0
        if any(now.exceeds(_REFUSED_SIGMAS, _REFUSED_SIGMAS)):
            self.refusal = _misplaced(now)
        elif self._agreed_s > _MEAN_S:
            self.refusal = None
        across_m, up_m = map(max, now.doubt_m(self.confirmed), mean.doubt_m(self.confirmed))
        self.doubt_m = across_m, up_m

    @property
    def passes_m(self) -> tuple[float, float]:
        """How far it can be off unseen."""
        across_m, up_m = self._mean.sigma_m if self._mean else (0.0, 0.0)
        return (_SEEN_SIGMAS[0] + _OWN_ERROR_SIGMAS) * across_m, (_SEEN_SIGMAS[1] + _OWN_ERROR_SIGMAS) * up_m

    def acceptance(self, accuracy_m: float) -> str:
        return (
            "the base is in use. Its position can be wrong by {:.0f} m aside or {:.0f} m up, unseen; "
            "the levels allow for {:g} m (--base-accuracy)".format(*self.passes_m, accuracy_m)
        )


def _misplaced(offset: _Offset) -> str:
    across_m, up_m = offset.size_m
    return (
        f"its stated position is {math.hypot(across_m, up_m):.0f} m from where its own measurements put it "
        f"({across_m:.0f} m aside, {up_m:.0f} m {'above' if offset.enu_m[2] > 0 else 'below'}); "
        "give the right one, with its ellipsoidal height, in --base-position"
    )
