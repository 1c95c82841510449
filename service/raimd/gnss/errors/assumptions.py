"""What is assumed of the satellites (support) and of the antenna's surroundings (environment)."""

from dataclasses import dataclass, field, replace


@dataclass(frozen=True, slots=True)
class SystemSupport:
    """Integrity support parameters of one constellation."""

    ura_m: float
    ure_m: float
    bias_m: float
    p_sat: float
    p_const: float
    fault_duration_sat_h: float = 1.0
    fault_duration_const_h: float = 1.0


@dataclass(frozen=True, slots=True)
class Support:
    """Parameters by system letter. A system without them is not used."""

    name: str
    systems: tuple[tuple[str, SystemSupport], ...] = field(hash=False)  # caches hash it in every epoch


@dataclass(frozen=True, slots=True)
class Environment:
    """The local error of one smoothed pseudorange.

    Its sigma is the root sum of squares of `floor_m + low_m * exp(-elevation / decay_deg)` and of `weak_m`,
    which is given at 40 dB-Hz and grows tenfold for every 20 dB less.
    """

    name: str
    mask_deg: float
    floor_m: float
    low_m: float
    decay_deg: float
    weak_m: float = 0.0
    unsmoothed_factor: float = 2.0  # on sigma, fading to 1 as smoothing settles
    smoothing_s: float = 100.0
    ionosphere_free: bool = True  # combine two frequencies where they are tracked
    ionosphere_factor: float = 1.0  # on the sigma of what the Klobuchar model leaves
    signal_factors: tuple[tuple[str, float], ...] = ()  # on sigma, by system and bands: "G12", "E1"
    reflection_m: float = 0.0  # the least sigma of a reflection: from the horizon, as strong as the best
    p_local: float = 0.0  # added to every satellite's fault prior
    hold_s: float = 10.0  # how long an excluded satellite must be consistent before it returns
    adaptive: bool = False  # it becomes `urban` in a street


@dataclass(frozen=True, slots=True)
class Assumptions:
    support: Support
    environment: Environment
    exposure_s: float = 0.0


# ICAO Annex 10 defaults (June 2024 draft). It has none for QZSS, which takes BeiDou's here.
ICAO = Support(
    "icao",
    (
        ("G", SystemSupport(2.4, 2.4, 0.0, 1e-5, 1e-8)),
        ("R", SystemSupport(9.0, 8.0, 0.0, 1.02e-4, 1e-4, 3.0, 10.0)),
        ("E", SystemSupport(6.0, 4.0, 0.0, 3e-5, 2e-4, 1.5, 2.0)),
        ("C", SystemSupport(7.0, 7.0, 0.0, 1e-5, 6e-5)),
        ("J", SystemSupport(7.0, 7.0, 0.0, 1e-5, 6e-5)),
    ),
)
CONTESTED_P_CONST = 1e-5  # of a false constellation, where that cannot be ruled out
CONTESTED = Support(
    "contested",
    tuple((letter, replace(it, p_const=max(it.p_const, CONTESTED_P_CONST))) for letter, it in ICAO.systems),
)
OPEN_SKY = Environment("open-sky", mask_deg=5.0, floor_m=0.2, low_m=1.0, decay_deg=12.0, weak_m=0.15)
AIRBORNE = Environment("airborne", mask_deg=5.0, floor_m=0.2, low_m=0.65, decay_deg=9.0)
URBAN = replace(
    OPEN_SKY,
    name="urban",
    ionosphere_free=False,  # the combination triples multipath, which here is worse than the ionosphere
    reflection_m=1.5,
)
AUTO = replace(OPEN_SKY, name="auto", adaptive=True)

ENVIRONMENTS = {environment.name: environment for environment in (AUTO, OPEN_SKY, AIRBORNE, URBAN)}
