"""What the daemon keeps on disk: recordings and the ephemeris cache."""

import json
import subprocess

import pytest

from benchmarks.rig import Feed
from raimd.daemon.cache import Cache, decode_cache
from raimd.daemon.child import ANY_PORT
from raimd.daemon.main.recorder import Recorder
from raimd.files.navigation_json import encode_navigation, encode_snapshot
from raimd.files.playback import Playback
from raimd.files.record_directory import RAW, stretches
from raimd.monitor.inject import Fault
from raimd.monitor.settings import Settings
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.errors import InputError
from raimd_protocols.framing import Framer
from tests.daemon.support import PATIENT, eventually, measurements_in, navigation_in, verdicts
from tests.support import RAIMD, replay, shared

SCENE = Scenario(duration_s=7.0, rate_hz=10.0, faults=(Fault("G05", 200.0, start_s=4.0),))


@pytest.fixture(scope="module")
def epochs():
    return list(simulate(SCENE))


@pytest.fixture(scope="module")
def snapshot(epochs):
    return encode_snapshot(encode_navigation(navigation_in(epochs[0].data)), time=SCENE.start)


def run_on(data, *arguments):
    command = [*RAIMD, "run", "-", "--publish", ANY_PORT, "--format", "jsonl", *map(str, arguments)]
    done = subprocess.run(command, input=data, capture_output=True, timeout=60, check=True)
    return [json.loads(line) for line in done.stdout.splitlines()], done.stderr.decode()


def test_a_warm_start_is_ok_at_once_and_its_recording_replays_the_same_after_a_kill(rig, tmp_path, epochs):
    run_on(epochs[0].data)
    feed, directory = rig.keep(Feed()), tmp_path / "recorded"
    options = ("--cache", "--record", directory, "--record-max-mb", 1.2, *PATIENT)
    daemon = rig.daemon(f"stdin={feed.source}", *options)
    subscriber = rig.subscriber(daemon)
    daemon.wait_for("connected")
    later, published = [measurements_in(epoch.data) for epoch in epochs[10:]], []
    for data in later:
        feed.send(data)
        published.append(subscriber.until(lambda heard: heard.kind == "epoch")[-1].message)
    assert (published[0]["status"], published[-1]["excluded"]) == ("ok", ["G05"])

    def read(suffix):
        return b"".join(path.read_bytes() for path in sorted(directory.glob(f"*{suffix}")))

    eventually(lambda: read(".jsonl").count(b"\n") == len(later))
    daemon.process.kill()
    parts = sorted(directory.glob("*.raw"))
    assert len(parts) > 2
    assert read(".raw") == b"".join(later)
    assert [json.loads(line) for line in read(".jsonl").splitlines()] == published
    assert verdicts(replay(directory)) == verdicts(published)
    assert {body["status"] for body in Playback(parts[1:2], Settings())} == {"ok"}


def test_an_old_cache_is_not_used(tmp_path, epochs):
    navigation = encode_navigation(navigation_in(epochs[0].data))
    (tmp_path / "stdin.json").write_bytes(encode_snapshot(navigation, time=SCENE.start.plus(-3 * 3600)))
    [message], log = run_on(measurements_in(epochs[1].data), "--cache-dir", tmp_path)
    assert "no_ephemeris" in message["reasons"]
    assert "3.0 h" in log


def test_a_system_without_ephemerides_is_named_in_the_log(epochs):
    galileo = b"\x02\x13", 2
    frames = [frame.data for frame in Framer().feed(epochs[0].data)]
    _, log = run_on(
        b"".join(data for data in frames if (data[2:4], data[6]) != galileo), "--no-cache", *PATIENT
    )
    assert "Galileo is left out for lack of ephemerides" in log


def test_real_navigation_data_survives_the_cache_unchanged():
    records = navigation_in(shared("data/ubx/x20p_walk_rtk.ubx").read_bytes())
    records += navigation_in(shared("data/ubx/f9p_hiroshima_opensky_35s.ubx").read_bytes())
    assert len({type(record) for record in records}) >= 3
    assert decode_cache(encode_snapshot(encode_navigation(records), time=SCENE.start)) == (
        records,
        SCENE.start,
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:1000],
        lambda data: b"[]",
        lambda data: data.replace(b'"health":0', b'"health":"0"'),
        lambda data: data.replace(b'"G05"', b'"-11"'),
        lambda data: data.replace(b'"LNAV"', b'"XNAV"'),
        lambda data: data.replace(b'"sqrt_a"', b'"root_a"'),
    ],
)
def test_a_damaged_cache_means_a_cold_start_and_is_replaced(tmp_path, snapshot, damage, caplog):
    (tmp_path / "a.json").write_bytes(damage(snapshot))
    cache = Cache(tmp_path, "a")
    assert cache.snapshot is None
    assert "is damaged" in caplog.text
    cache.keep(snapshot)
    cache.close()
    assert Cache(tmp_path, "a").snapshot == snapshot


def test_a_newer_cache_is_neither_read_nor_overwritten(tmp_path, snapshot, caplog):
    newer = snapshot.replace(b'"version":2', b'"version":3')
    (tmp_path / "a.json").write_bytes(newer)
    cache = Cache(tmp_path, "a")
    assert cache.snapshot is None
    assert "version 3" in caplog.text
    cache.keep(snapshot)
    cache.close()
    assert (tmp_path / "a.json").read_bytes() == newer


def record(directory, chunks, name="a", cap_bytes=100_000_000):
    recorder = Recorder(directory, name, cap_bytes)
    for chunk in chunks:
        recorder.append(RAW, chunk)
    recorder.close()


def test_the_cap_holds_across_runs_and_only_our_oldest_files_go(tmp_path):
    (tmp_path / "notes.raw").write_text("mine")
    record(tmp_path, [b"b" * 10], name="b")
    for run in range(3):
        record(tmp_path, (b"%04d" % (100 * run + index) * 250 for index in range(100)), cap_bytes=50_000)
        assert 40_000 < sum(path.stat().st_size for path in tmp_path.glob("a-*")) <= 50_000
    kept = b"".join(path.read_bytes() for path in sorted(tmp_path.glob("a-*.raw")))
    assert kept == b"".join(b"%04d" % index * 250 for index in range(300))[-len(kept) :]
    assert (tmp_path / "notes.raw").exists()
    with pytest.raises(InputError, match="holds a, b: choose one"):
        stretches([tmp_path])


def test_each_run_is_replayed_by_a_new_monitor_and_a_useless_one_is_passed_over(tmp_path, epochs, caplog):
    record(tmp_path, [epochs[0].data])
    record(tmp_path, [b"noise"])
    record(tmp_path, [epochs[0].data])
    # One monitor would call the repeated epoch stale.
    assert [body["status"] for body in Playback([tmp_path], Settings())] == ["ok", "ok"]
    assert "a-000002" in caplog.text


def test_a_newer_recording_is_refused(tmp_path, epochs):
    record(tmp_path, [epochs[0].data])
    [start] = tmp_path.glob("*.json")
    start.write_bytes(start.read_bytes().replace(b'"version":2', b'"version":3'))
    with pytest.raises(InputError, match=r"has version 3.*upgrade"):
        Playback([tmp_path], Settings())
