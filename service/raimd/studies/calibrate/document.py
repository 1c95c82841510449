"""A calibration as a parameter file, and as a table for people."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict

from raimd.files.parameters import VERSION
from raimd.studies.calibrate.calibration import Calibration
from raimd_protocols.signals import SYSTEM_NAMES, SYSTEMS

_ROW = "{:<9}{:>9}{:>13}{:>15}{:>8}{:>9}{:>8}{:>14}"


def _value(value: object) -> str:
    return repr(float(f"{value:.3g}")) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _table(title: str, values: Mapping[str, object]) -> Iterator[str]:
    yield f"\n[{title}]"
    yield from (f"{key} = {_value(value)}" for key, value in values.items() if value is not None)


def as_toml(calibration: Calibration, origin: Mapping[str, object]) -> str:
    lines = [
        "# Written by `raimd calibrate`: behaviour that was measured, not a provider's commitment.",
        f"version = {VERSION}",
        f"name = {_value(calibration.support.name)}",
    ]
    for letter, parameters in calibration.support.systems:
        lines += _table(f"support.{letter}", asdict(parameters))
    if calibration.environment:
        values = asdict(calibration.environment)
        del values["adaptive"]
        del values["name"]
        factors = dict(values.pop("signal_factors"))
        lines += [*_table("environment", values), *_table("environment.signal_factors", factors)]
    lines += _table("evidence", origin)
    for letter, evidence in calibration.evidence.items():
        lines += _table(f"evidence.{letter}", asdict(evidence))
    return "\n".join(lines) + "\n"


def summary(calibration: Calibration) -> Iterator[str]:
    yield _ROW.format(
        "system", "samples", "independent", "correlation s", "faults", "sigma m", "bias m", "supported to"
    )
    systems = dict(calibration.support.systems)
    for letter, evidence in calibration.evidence.items():
        probability = evidence.supported_probability
        yield _ROW.format(
            SYSTEM_NAMES[SYSTEMS.index(letter)],
            evidence.samples,
            f"{evidence.independent_samples:.0f}",
            f"{evidence.correlation_time_s:.0f}",
            evidence.faults,
            f"{systems[letter].ura_m:.2f}",
            f"{systems[letter].bias_m:.2f}",
            "not fitted" if probability is None else f"{probability:.1e}",
        )
    yield "The data supports each bound down to the probability shown; beyond it a Gaussian tail is assumed."
