"""A base's file beside a rover's, and a base that the rover's stream relays."""

import gzip
import json
import math
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest
from click.testing import CliRunner

from raimd.cli import inspect
from raimd.files.base_log import BaseLog
from raimd.files.log_reader import Recording
from raimd.files.playback import Playback
from raimd.monitor.base.relayed import RelayedBase
from raimd.monitor.settings import Settings
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.errors import InputError
from raimd_protocols.framing import Framer
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.rtcm.encode import msm7, station_position
from raimd_protocols.stream import StreamDecoder
from tests.support import raimd, shared


@cache
def scene(duration_s=12, **fields):
    return list(simulate(Scenario(duration_s, base_m=800.0, systems="GE", **fields)))


def rover(epochs):
    return b"".join(it.data for it in epochs)


def base(epochs):
    return b"".join(it.base_data for it in epochs)


@pytest.fixture
def play(tmp_path):
    def run(rover_bytes, base_bytes=None, **options):
        (tmp_path / "rover").write_bytes(rover_bytes)
        if base_bytes is not None:
            (tmp_path / "base").write_bytes(base_bytes)
            options["base"] = str(tmp_path / "base")
        playback = Playback([tmp_path / "rover"], Settings(), **options)
        return list(playback), " ".join(playback.notices)

    return run


def ages_s(bodies):
    return [it["corrections"] and round(it["corrections"]["age_s"], 1) for it in bodies]


def test_a_packed_base_with_no_week_corrects_each_epoch_with_its_own(play):
    bodies, _ = play(rover(scene()), gzip.compress(base(scene())))
    alone, _ = play(rover(scene()))
    assert ages_s(bodies[1:]) == [0] * 11
    assert bodies[-1]["corrections"]["distance_m"] == pytest.approx(800, abs=3)
    assert bodies[-1]["hpl_m"] < alone[-1]["hpl_m"] / 2
    for body, epoch in zip(bodies, scene(), strict=True):
        assert math.dist(body["position"]["ecef_m"], epoch.truth_ecef_m) < min(body["hpl_m"], 3)


def test_a_base_leaves_the_simulated_rover_as_it_was():
    assert rover(scene()) == rover(simulate(Scenario(12, systems="GE")))


def test_a_faster_rover_never_gets_a_later_base_epoch(play):
    epochs = scene(4, rate_hz=2.0)
    assert ages_s(play(rover(epochs), base(epochs))[0])[2:] == [0, 0.5] * 3


@pytest.mark.parametrize("prescan", [False, True])
def test_the_bases_ephemerides_serve_and_date_an_rtcm_rover(play, prescan):
    bodies, _ = play(base(scene()), rover(scene()), prescan=prescan)
    assert (bodies[-1]["status"], bodies[-1]["gps_week"]) == ("ok", scene()[0].time.week)


def test_prescan_reads_the_bases_later_ephemerides(play):
    late = b"".join(
        frame.data
        for frame in sorted(Framer().feed(rover(scene())), key=lambda it: it.data[2:4] == b"\x02\x13")
    )
    late += rover(scene()[-1:])
    assert [play(base(scene()), late, prescan=it)[0][0]["status"] for it in (False, True)] == [
        "unavailable",
        "ok",
    ]


def test_early_epochs_are_passed_over_without_their_measurements(tmp_path):
    epochs = scene(1000, rate_hz=0.02)
    (path := tmp_path / "base").write_bytes(base(epochs))
    log = BaseLog(str(path), None, (), False)
    taken = [it for it in log.until(epochs[-2].time) if isinstance(it, ObservationEpoch)]
    assert [it.time for it in taken] == [it.time for it in epochs[-8:-1]]
    assert all(len(it.signal) > 20 for it in taken)
    assert not any(
        len(it.signal)
        for it in log.recording
        if isinstance(it, ObservationEpoch) and epochs[0].time < it.time < taken[0].time
    )


def test_one_wild_time_does_not_hold_up_the_base(play):
    wild = scene(1, start=Scenario().start.plus(7200))
    bodies, _ = play(rover(scene()), base([*scene()[:4], *wild, *scene()[4:]]))
    assert ages_s(bodies)[-1] == 0


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "is empty"),
        (b"hello\n" * 50, "no RINEX header"),
        (b"$GPGGA,,,,,,0,,,,,,,,*66\r\n", "no raw measurements"),
    ],
)
def test_a_base_that_is_none_is_an_error(play, data, words):
    with pytest.raises(InputError, match=f"--base .*{words}"):
        play(rover(scene()), data)


def test_a_base_of_no_use_is_explained(play):
    later = scene(3, start=Scenario().start.plus(7200))
    assert "begins at 2025-01-15 14:00:00" in play(rover(scene()), base(later))[1]
    assert "position is unknown" in play(rover(scene()), base(scene()[1:9]))[1]


def test_a_cut_base_serves_as_far_as_it_goes(play):
    packed = gzip.compress(base(scene()))
    bodies, told = play(rover(scene()), packed[: len(packed) // 2])
    assert "cut" in told
    assert ages_s(bodies)[2] == 0
    assert ages_s(bodies)[-1] > 3


def test_the_rover_is_not_its_own_base(play, tmp_path):
    with pytest.raises(InputError, match="own log"):
        play(rover(scene()), base=str(tmp_path / "rover"))


@pytest.mark.parametrize("source", ["ntrip://me:s3cret@127.0.0.1/M", "me:s3cret@127.0.0.1:2101/M"])
def test_a_live_base_is_refused_without_its_password(play, source):
    with pytest.raises(InputError, match="raimd run") as caught:
        play(rover(scene()), base=source)
    assert "s3cret" not in str(caught.value)


def test_the_given_position_comes_before_the_streams(tmp_path):
    (tmp_path / "r").write_bytes(rover(scene()))
    (tmp_path / "b").write_bytes(base(scene()))
    arguments = [str(tmp_path / "r"), "--base", str(tmp_path / "b"), "--format", "jsonl"]
    right, wrong = (
        json.loads(CliRunner().invoke(inspect.command, arguments + more).stdout)
        for more in ([], ["--base-position", "48,11,500"])
    )
    assert (right["epochs_corrected"] > 10, wrong["epochs_corrected"]) == (True, 0)
    assert "from where its own measurements put it" in wrong["base_notices"][0]


def test_the_laos_base_is_refused_on_the_terminal_and_in_the_report(tmp_path):
    pair = shared("data/pairs/laos_2025_wrong_base")
    for name in ("rover", "base"):
        (tmp_path / name).write_bytes((pair / f"{name}.rtcm3").read_bytes()[:80_000])
    done = raimd("report", tmp_path / "rover", "--base", tmp_path / "base", "-o", "-")
    for text in (done.stderr, done.stdout):
        offset_m = text.partition("positions are standalone: its stated position is ")[2].partition(" m")[0]
        assert 30 < int(offset_m) < 44
    assert (
        list(Playback([tmp_path / "rover"], Settings(), base=str(tmp_path / "base")))[-1]["corrections"]
        is None
    )


@pytest.mark.parametrize("late", [0, 2])
def test_a_relayed_base_is_used_unless_turned_off(play, late):
    sent = [b""] * late + [it.base_data for it in scene()]
    stream = b"".join(relayed + it.data for relayed, it in zip(sent, scene(), strict=False))
    assert ages_s(play(stream)[0])[-4:] == [late] * 4
    assert not any(it["corrections"] for it in play(stream, base="none")[0])


@pytest.mark.parametrize(("smoothed_m", "louder_db"), [(0.0, 0.0), (1.0, 0.0), (0.0, 3.0)])
def test_a_receivers_own_rtcm_never_corrects_it(play, smoothed_m, louder_db):
    stream, decoder, rng = b"", StreamDecoder(), np.random.default_rng(1)
    for epoch in scene():
        own = decoder.feed(epoch.data)[-1]
        code_m = own.pseudorange_m + smoothed_m * rng.standard_normal(len(own.signal))
        own = replace(own, pseudorange_m=code_m, cn0_dbhz=own.cn0_dbhz + louder_db)
        stream += epoch.data + station_position(epoch.truth_ecef_m) + msm7(own, np.full(len(code_m), 99.0))
    bodies, _ = play(stream)
    assert ages_s(bodies) == [None] * 12


@pytest.mark.parametrize("name", ["galway_walk_2018", "galway_estate_2018"])
def test_a_real_base_receiver_is_not_its_own_base(name):
    records, relayed = (
        list(islice(Recording([shared(f"data/pairs/{name}/base.ubx.gz")]), 1500)),
        RelayedBase(),
    )
    assert {"ubx-rawx", "rtcm-relayed"} <= {it.source for it in records if isinstance(it, ObservationEpoch)}
    assert [it for record in records for it in relayed.take(record)] == []
