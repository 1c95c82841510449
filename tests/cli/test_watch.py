"""`raimd watch` and `raimd status`."""

import csv
import io
import json
import os
import subprocess
from types import SimpleNamespace

import pytest
from rich.console import Console

from raimd.cli.output import epoch_writer
from raimd.cli.watch.history import History
from raimd.cli.watch.screen import screen
from raimd.client import Event, State
from raimd.studies.simulate import Scenario, simulate
from tests.client.support import QUICK, Program
from tests.support import RAIMD, raimd, replay

VELOCITY = {
    "east_m_s": -6.0,
    "north_m_s": 8.0,
    "up_m_s": -0.5,
    "horizontal_sigma_m_s": 0.1,
    "vertical_sigma_m_s": 0.2,
}


@pytest.fixture(scope="module")
def epoch(tmp_path_factory):
    log = tmp_path_factory.mktemp("watch") / "log.ubx"
    log.write_bytes(next(simulate(Scenario())).data)
    return replay(log, "--inject", "G05:step:200@0")[0]


def drawn(epoch, states, width=80, height=24):
    history, by_name = History(), {state.receiver: state for state in states}
    for state in states:
        history.add(Event("epoch", state.receiver, state, epoch))
    client = SimpleNamespace(endpoint="ipc://a", problem=None, receivers=list(by_name), state=by_name.get)
    console = Console(file=io.StringIO(), width=width, height=height, color_system=None)
    console.print(screen(client, history, console.size))
    return console.file.getvalue()


def test_the_screen_shows_levels_limits_and_the_excluded_first(epoch):
    text = drawn(epoch, [State("rover", "ok", ())])
    for words in ("OK", f"{epoch['hpl_m']:.1f} m", "limit 200 m", "limit 300 m", "\nG05 ", "excluded: G05"):
        assert words in text
    assert "last: " in drawn(epoch, [State("rover", "alert", ("stale",))])


@pytest.mark.parametrize(("count", "width", "height"), [(1, 30, 10), (2, 80, 24), (8, 80, 24), (3, 200, 60)])
def test_every_status_fits_in_the_window(epoch, count, width, height):
    text = drawn(epoch, [State(f"r{n}", "alert", ("spoofing",)) for n in range(count)], width, height)
    assert text.count("ALERT") == count
    assert len(text.splitlines()) <= height


def test_the_screen_shows_signal_strength_and_motion_where_the_message_has_them(epoch):
    satellite = {"id": "G05", "state": "excluded", "reason": "held_out", "el_deg": 45.2, "sigma_m": 12.0}
    satellite["residual_m"] = -200.4
    released = {key: value for key, value in epoch.items() if key != "velocity"} | {"satellites": [satellite]}
    text = drawn(released, [State("rover", "ok", ())])
    assert "G05 45  -  -200  12.0 OUT" in text and "speed" not in text
    text = drawn(
        released | {"velocity": VELOCITY, "satellites": [satellite | {"cn0_dbhz": 41.7}]},
        [State("rover", "ok", ())],
    )
    assert "sat el dB resid sigma" in text and "G05 45 42  -200  12.0 OUT" in text
    assert "speed 10.00 m/s, sigma 0.10  |  course 323 deg  |  climb -0.50 m/s" in text


def test_csv_has_the_date_and_the_velocity_after_every_released_column(epoch, capsys):
    write, message = epoch_writer("csv"), epoch | {"gps_week": 2176, "tow_s": 259217.9996, "slopes": None}
    write(message | {"velocity": VELOCITY})
    write({key: value for key, value in message.items() if key != "velocity"} | {"tow_s": 259217.5})
    heading, moving, unknown = csv.reader(capsys.readouterr().out.splitlines())
    assert (heading.index("environment"), heading.index("fewest_undetectable")) == (20, 24)
    assert heading[25:] == ["time_utc", *VELOCITY]
    assert moving[25:] == ["2021-09-22T00:00:00.000Z", "-6.0", "8.0", "-0.5", "0.1", "0.2"]
    assert unknown[25:] == ["2021-09-21T23:59:59.500Z", *[""] * 5]


def test_a_name_stays_text(epoch):
    assert "[red]\\x1b[2J" in drawn(epoch, [State("[red]\x1b[2J", "ok", ())])


def test_watch_draws_on_a_terminal_and_is_plain_when_piped(rig):
    endpoint = rig.live(*QUICK).daemon.endpoint
    lines = rig.keep(Program(*RAIMD, "watch", endpoint)).until("2025-")
    assert "\x1b" not in "".join(lines)
    assert any(line.startswith("# rover: ") for line in lines)
    records = rig.keep(Program(*RAIMD, "watch", endpoint, "--format", "jsonl")).until("{")
    assert [json.loads(line)["receiver"] for line in records] == ["rover"]

    ours, theirs = os.openpty()
    for descriptor in (ours, theirs):
        rig.callback(os.close, descriptor)
    watch = subprocess.Popen([*RAIMD, "watch", endpoint], stdout=theirs, env=os.environ | {"TERM": "xterm"})
    rig.callback(watch.kill)
    shown = b""
    while b"limit 200 m" not in shown:
        shown += os.read(ours, 65536)
    watch.terminate()
    while b"\x1b[?1049l" not in shown:  # back from the alternate screen
        shown += os.read(ours, 65536)
    assert watch.wait(30) == 0


def test_status_without_a_daemon(tmp_path):
    done = raimd("status", f"ipc://{tmp_path}/s", "--timeout", 0.2)
    assert (done.returncode, done.stdout) == (3, "")
    assert "is the daemon running" in done.stderr
