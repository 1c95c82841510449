"""A base's stated position against its own standalone one."""

import math
from typing import NamedTuple

from raimd_protocols.arrays import Vector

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

    enu_m: Vector
    sigma_m: tuple[float, float]

    @property
    def size_m(self) -> tuple[float, float]:
        return math.hypot(*self.enu_m[:2]), abs(float(self.enu_m[2]))

    def exceeds(self, across_sigmas: float, up_sigmas: float) -> tuple[bool, bool]:
        across_m, up_m = self.size_m
        return across_m > across_sigmas * self.sigma_m[0], up_m > up_sigmas * self.sigma_m[1]

    def doubt_m(self, confirmed: bool) -> list[float]:
        sigmas, seen = (
            (_OWN_ERROR_SIGMAS, self.exceeds(*_SEEN_SIGMAS)) if confirmed else (_REFUSED_SIGMAS, (True, True))
        )
        return [
            (size + sigmas * sigma) * it
            for size, sigma, it in zip(self.size_m, self.sigma_m, seen, strict=True)
        ]


class Survey:
    """Of one stated position. A weak sky neither undoes what a better one showed, nor lifts a refusal."""

    def __init__(self) -> None:
        self._mean: _Offset | None = None
        self._sharpest_m = math.inf
        self._watched_s = self._agreed_s = 0.0
        self.refusal: str | None = None
        self.doubt_m = (0.0, 0.0)  # how far it is seen to be off, horizontally and vertically
        self.passes_m = (0.0, 0.0)  # and how far it can be off unseen

    @property
    def confirmed(self) -> bool:
        return self._watched_s >= _MEAN_S

    def add(self, offset_enu_m: Vector, sigma_enu_m: Vector, step_s: float) -> None:
        now = _Offset(offset_enu_m, (math.hypot(*sigma_enu_m[:2]), float(sigma_enu_m[2])))
        sigma_m = now.sigma_m[1]
        if self._mean is None or sigma_m * _AS_SHARP < self._sharpest_m:
            self._mean = now
        self._sharpest_m = min(self._sharpest_m * (1 + step_s / _BLUNTING_S), sigma_m)
        mean, sharp = self._mean, sigma_m <= _AS_SHARP * self._sharpest_m
        if sharp:
            mean_m = mean.enu_m + min(step_s / _MEAN_S, 1.0) * (now.enu_m - mean.enu_m)
            mean = self._mean = _Offset(mean_m, now.sigma_m)
        self._watched_s += _MEAN_S if sigma_m <= _SHARP_M else step_s
        self._agreed_s = self._agreed_s + step_s if sharp and not any(now.exceeds(*_SEEN_SIGMAS)) else 0.0
        if any(now.exceeds(_REFUSED_SIGMAS, _REFUSED_SIGMAS)):
            self.refusal = _misplaced(now)
        elif self._agreed_s > _MEAN_S:
            self.refusal = None
        across_m, up_m = map(max, now.doubt_m(self.confirmed), mean.doubt_m(self.confirmed))
        self.doubt_m = across_m, up_m
        across_m, up_m = (
            (seen + _OWN_ERROR_SIGMAS) * it for seen, it in zip(_SEEN_SIGMAS, mean.sigma_m, strict=True)
        )
        self.passes_m = across_m, up_m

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
