"""How well `raimd predict` foretells `raimd replay`, for the satellites that the replay used.

python -m benchmarks.prediction OBSERVATIONS NAVIGATION
"""

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from raimd.files.playback import Playback
from raimd.monitor.settings import Settings
from raimd.studies.predict.catalogue import Catalogue
from raimd.studies.predict.levels import Forecaster
from raimd.studies.predict.sources import load_catalogue
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.signals import SATELLITE_NAMES
from raimd_protocols.wire import Message


@dataclass(frozen=True, slots=True)
class Pair:
    replayed: Message
    same_satellites: Message
    all_in_view: Message


def used(record: Message) -> dict[str, Message]:
    return {entry["id"]: entry for entry in record["satellites"] if entry["state"] == "used"}


def pairs(epochs: Iterable[Message], catalogue: Catalogue, forecaster: Forecaster) -> Iterator[Pair]:
    """For the epochs with a bound and no exclusion, which is what a forecast assumes."""
    for epoch in epochs:
        if epoch["hpl_m"] is not None and not epoch["excluded"]:
            place_m, names = np.array(epoch["position"]["ecef_m"]), used(epoch)
            everything = catalogue.at(GpsTime(epoch["gps_week"], epoch["tow_s"]))
            same = everything.only(SATELLITE_NAMES[code] in names for code in everything.satellites)
            yield Pair(epoch, forecaster.record(place_m, same), forecaster.record(place_m, everything))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("observations")
    parser.add_argument("navigation")
    arguments, settings = parser.parse_args(), Settings()
    epochs = Playback([arguments.observations], settings, [arguments.navigation])
    catalogue = load_catalogue([arguments.navigation], None, GpsTime(0, 0.0))
    found = list(pairs(epochs, catalogue, Forecaster(settings)))
    print(f"{len(found)} epochs; predicted over replayed: minimum, 5%, median, 95%, maximum")
    for sky in ("same_satellites", "all_in_view"):
        for key in ("hpl_m", "vpl_m"):
            ratios = [(getattr(pair, sky)[key] or np.inf) / pair.replayed[key] for pair in found]
            print(
                f"{sky:16} {key}", *(f"{ratio:.3f}" for ratio in np.percentile(ratios, (0, 5, 50, 95, 100)))
            )
        agreed = np.mean([getattr(pair, sky)["status"] == pair.replayed["status"] for pair in found])
        print(f"{sky:16} same status in {agreed:.2%}")


if __name__ == "__main__":
    main()
