"""Simulated records, and the surveyed recordings, for tests of the whole chain."""

from functools import cache

from benchmarks.stations import CITIES, STATIONS, monitored
from raimd.monitor.settings import Settings
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.stream import StreamDecoder
from tests.support import shared


@cache
def scene(**fields):
    """The navigation records, the epochs, and the true positions."""
    decoder, simulated = StreamDecoder(), list(simulate(Scenario(**fields)))
    records = [record for epoch in simulated for record in decoder.feed(epoch.data)]
    return (*split(records), [epoch.truth_ecef_m for epoch in simulated])


def split(records):
    epochs = [record for record in records if isinstance(record, ObservationEpoch)]
    return [record for record in records if not isinstance(record, ObservationEpoch)], epochs


def verdicts(*record_lists, **settings):
    return list(monitored([record for records in record_lists for record in records], Settings(**settings)))


def satellite(message, name):
    return next(entry for entry in message["satellites"] if entry["id"] == name)


def station(name):
    found = (STATIONS | CITIES)[name]
    shared(f"data/{found.folder}")
    return found


@cache
def station_records(name):
    return station(name).records()
