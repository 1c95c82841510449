"""What the levels rest on, in words."""

import math
from collections.abc import Iterator

import numpy as np

from raimd.files.parameters import SUPPORT_NAMES, load_support
from raimd.gnss.errors.assumptions import ENVIRONMENTS, Environment, Support
from raimd.monitor.inject import Counterfeit, Injection
from raimd.monitor.operations import OPERATIONS, Operation
from raimd.monitor.settings import Settings
from raimd.studies.report.evidence import Evidence, Subject
from raimd.studies.report.markup import Content, Html, join, table, tag
from raimd_protocols.signals import SYSTEM_NAMES, SYSTEMS

LIMITS = (
    "raimd is not certified for any operation.",
    "A counterfeit signal that is consistent across all satellites leaves no residual, and is not seen.",
    "The levels hold only as far as the assumptions do. Open-sky assumptions do not hold in a street.",
    "A recording can refute a bound, but cannot confirm a risk of one in millions: it is far too short, "
    "and the errors of neighbouring epochs are not independent.",
)

_METHOD = "It proposes satellites to leave out; one validator tests and bounds the rest."
_BY_NAME = (
    "Saved verdicts hold the alert limits, but only the names of the other assumptions. The numbers below "
    "are those that this raimd knows by these names. A --risk, --time-to-alert, --hold or --inject given to "
    "the run does not show."
)


def describe(evidence: Evidence, settings: Settings, saved: bool) -> Html:
    """`saved`: the verdicts were made earlier, so `settings` count only where their names agree."""
    subject = evidence.subject
    operations = OPERATIONS | {settings.operation.name: settings.operation}
    environments = ENVIRONMENTS | {settings.environment.name: settings.environment}
    # A name from a file is never taken for a path.
    supports = {name: load_support(name) for name in SUPPORT_NAMES} | {
        settings.support.name: settings.support
    }
    parts: list[tuple[str, str, Content]] = [
        ("Operation", subject.operation, " ".join(_operation(subject, operations.get(subject.operation)))),
        ("Support", subject.support, _support(supports.get(subject.support))),
        ("Environment", subject.environment, " ".join(_environment(environments.get(subject.environment)))),
        ("Method", ", ".join(sorted(evidence.methods)), _METHOD),
    ]
    if settings.faults and not saved:
        parts.append(("Injected faults", "", " ".join(map(_fault, settings.faults))))
    entries = (join([tag("dt", kind, tag("code", name)), tag("dd", words)]) for kind, name, words in parts)
    return join([tag("p", _BY_NAME) if saved else "", tag("dl", *entries)])


def _odds(probability: float) -> str:
    if not 0 < probability < 1e-3:
        return f"{probability:.3g}"
    return np.format_float_scientific(probability, precision=2, trim="-", exp_digits=1).replace(".e", "e")


def _unknown(flag: str) -> str:
    return f"Its numbers are not in the verdicts: give its file with {flag} to have them listed."


def _operation(subject: Subject, operation: Operation | None) -> Iterator[str]:
    limits = (
        f"a {axis} alert limit of {limit_m:g} m" if limit_m else f"no {axis} limit"
        for axis, limit_m in (("horizontal", subject.hal_m), ("vertical", subject.val_m))
    )
    yield f"It has {' and '.join(limits)}."
    if operation is None:
        yield "Its risks and time to alert are not known to this raimd."
        return
    budget, span = operation.budget, f" in {operation.exposure_s:g} s" if operation.exposure_s else ""
    yield (
        f"An error may exceed its level unannounced with a probability of {_odds(budget.phmi_hor)} "
        f"horizontally and {_odds(budget.phmi_vert)} vertically{span}. A false alert may have a "
        f"probability of {_odds(budget.pfa_hor + budget.pfa_vert + budget.pfa_chi2)}, and the "
        f"time to alert is {operation.time_to_alert_s:g} s."
    )
    if operation.emt_limit_m:
        yield f"The effective monitor threshold must be within {operation.emt_limit_m:g} m."
    if operation.sigma_acc_limit_m:
        yield f"The sigma of vertical accuracy must be within {operation.sigma_acc_limit_m:g} m."


def _support(support: Support | None) -> Content:
    if support is None:
        return _unknown("--support")
    words = (
        "A healthy satellite's orbit and clock error is bounded by a Gaussian of sigma URA with a bias, and "
        "is typically of sigma URE. A satellite, or a whole constellation, is faulty with the probability "
        "given. Other systems are not used."
    )
    headings = ("System", "URA, m", "URE, m", "Bias, m", "Satellite fault", "Constellation fault")
    rows = (
        (
            SYSTEM_NAMES[SYSTEMS.index(letter)],
            *(f"{length_m:g}" for length_m in (system.ura_m, system.ure_m, system.bias_m)),
            *map(_odds, (system.p_sat, system.p_const)),
        )
        for letter, system in support.systems
    )
    return join([words, table(headings, rows)])


def _environment(given: Environment | None) -> Iterator[str]:
    if given is None:
        yield _unknown("--environment")
        return
    yield (
        f"Satellites below {given.mask_deg:g}° are not used. Noise and multipath on one frequency have a "
        f"sigma of {given.floor_m:g} m, plus {given.low_m:g} m at the horizon that falls by a factor of e "
        f"every {given.decay_deg:g}°."
    )
    if given.weak_m:
        yield f"A weak signal adds {given.weak_m:g} m at 40 dB-Hz, and ten times that at 20 dB-Hz."
    if given.signal_factors:
        factors = ", ".join(f"{factor:g} for {signals}" for signals, factor in given.signal_factors)
        yield f"That sigma is multiplied by {factors}."
    if given.smoothing_s:
        yield (
            f"Ranges are smoothed over {given.smoothing_s:g} s, and start with "
            f"{given.unsmoothed_factor:g} times the sigma."
        )
    else:
        yield "Ranges are not smoothed."
    yield "Two frequencies are combined where tracked." if given.ionosphere_free else "One frequency is used."
    if given.ionosphere_factor != 1:
        yield f"The sigma of the ionosphere's remainder is multiplied by {given.ionosphere_factor:g}."
    if given.reflection_m:
        yield (
            f"A strong signal from the horizon has a sigma of at least {given.reflection_m:g} m "
            "from reflections: less when higher, and more when weaker."
        )
    if given.adaptive:
        yield "The model follows the surroundings, from a field to a street."
    if given.p_local:
        yield f"The surroundings add {_odds(given.p_local)} to each satellite's probability of a fault."
    after = f"after {given.hold_s:g} s of being" if given.hold_s else "as soon as it is"
    yield f"An excluded satellite returns {after} consistent."


def _fault(fault: Injection) -> str:
    if isinstance(fault, Counterfeit):
        drag_m_s = math.hypot(*fault.drag_enu_m_s)
        size = (
            f"a drag of {drag_m_s:g} m/s" if drag_m_s else f"a shift of {math.hypot(*fault.shift_enu_m):g} m"
        )
    else:
        size = f"a ramp of {fault.ramp_m_s:g} m/s" if fault.ramp_m_s else f"a step of {fault.step_m:g} m"
    end = f" to {fault.end_s:g} s" if math.isfinite(fault.end_s) else ""
    return f"{fault.satellite} was given {size} from {fault.start_s:g} s{end}."
