"""How well `raimd predict` foretells `raimd replay` on a recording.

python -m benchmarks.prediction OBSERVATIONS NAVIGATION
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raimd.files.log_reader import Recording
from raimd.files.playback import read_navigation
from raimd.gnss.errors.assumptions import Environment
from raimd.gnss.ranges.signal_choice import trackable
from raimd.gnss.ranges.signal_plan import plan_signals
from raimd.monitor.monitor import Monitor
from raimd.monitor.settings import Settings
from raimd.studies.predict.catalogue import Catalogue
from raimd.studies.predict.levels import Forecaster, Tracking
from raimd_protocols.records import Ephemeris, ObservationEpoch
from raimd_protocols.signals import SATELLITE_CODES, SATELLITE_NAMES
from raimd_protocols.wire import Message


@dataclass(frozen=True, slots=True)
class Comparison:
    replayed: Message
    as_tracked: Message  # the same satellites, each on as many frequencies, at the same interval
    all_in_view: Message  # the defaults of `raimd predict`


def used(record: Message) -> dict[str, Message]:
    return {entry["id"]: entry for entry in record["satellites"] if entry["state"] == "used"}


def compare(observations: str, navigation: str, settings: Settings) -> Iterator[Comparison]:
    """For the epochs with a bound and no exclusion, which is what a forecast assumes, after the first."""
    monitor, records = Monitor(settings, time.monotonic), list(read_navigation([navigation]))
    for record in records:
        monitor.accept(record)
    catalogue, before = Catalogue(record for record in records if isinstance(record, Ephemeris)), None
    for epoch in Recording([observations]):
        message: Message = dict(monitor.accept(epoch) or {})
        if not message or not isinstance(epoch, ObservationEpoch):
            continue
        if before and message["hpl_m"] and not message["excluded"]:
            place_m, everything = np.array(message["position"]["ecef_m"]), catalogue.at(epoch.time)
            codes = [SATELLITE_CODES[name] for name in used(message)]
            tracking = Tracking(2, _on_one_frequency(epoch, codes, settings.environment), epoch.time - before)
            same = everything.only(np.isin(everything.satellites, codes))
            as_tracked = Forecaster(settings, tracking).record(place_m, same)
            yield Comparison(message, as_tracked, Forecaster(settings).record(place_m, everything))
        before = epoch.time


def _on_one_frequency(epoch: ObservationEpoch, codes: list[int], environment: Environment) -> tuple[str, ...]:
    plan = plan_signals(
        epoch.satellite,
        epoch.signal,
        np.isin(epoch.satellite, codes) * trackable(epoch),
        environment,
    )
    return tuple(SATELLITE_NAMES[code] for code in plan.satellites[plan.table["dual"] == 0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("observations")
    parser.add_argument("navigation")
    arguments = parser.parse_args()
    found = list(compare(arguments.observations, arguments.navigation, Settings()))
    print(f"{len(found)} epochs; predicted over replayed: minimum, 5%, median, 95%, maximum")
    for sky in ("as_tracked", "all_in_view"):
        for key in ("hpl_m", "vpl_m"):
            ratios = [(getattr(each, sky)[key] or np.inf) / each.replayed[key] for each in found]
            print(
                f"{sky:12} {key}", *(f"{ratio:.3f}" for ratio in np.percentile(ratios, (0, 5, 50, 95, 100)))
            )
        agreed = np.mean([getattr(each, sky)["status"] == each.replayed["status"] for each in found])
        print(f"{sky:12} same status in {agreed:.2%}")


if __name__ == "__main__":
    main()
