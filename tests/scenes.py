"""Simulated records, and the surveyed recordings, for tests of the whole chain."""

from functools import cache
from itertools import groupby

from benchmarks.chain import edits
from benchmarks.stations import RECORDINGS, Run, monitored, near
from raimd.files.truth import load_truth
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


@cache
def stretch(name, systems="GRECJ", epochs=60):
    """The navigation records and the first epochs of a recording, cut to these systems."""
    navigation, all_epochs = split(station_records(name))
    kept = [edits.only(epoch, edits.of_systems(epoch, systems)) for epoch in all_epochs[:epochs]]
    return near(navigation, kept), kept


def scored(name, messages):
    return Run.of(messages, load_truth(station(name).truth_path))


def spans(messages):
    """Each run of equal reasons, as the words and the count."""
    return [(" ".join(reasons), len(list(run))) for reasons, run in groupby(it["reasons"] for it in messages)]


def split(records):
    epochs = [record for record in records if isinstance(record, ObservationEpoch)]
    return [record for record in records if not isinstance(record, ObservationEpoch)], epochs


def verdicts(*record_lists, base=(), **settings):
    return list(
        monitored([record for records in record_lists for record in records], Settings(**settings), base)
    )


def satellite(message, name):
    return next(entry for entry in message["satellites"] if entry["id"] == name)


def station(name):
    found = RECORDINGS[name]
    shared(f"data/{found.folder}")
    return found


@cache
def station_records(name):
    return station(name).records()
