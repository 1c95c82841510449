"""Jumps of position, clock and time, and the alerts that hold."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.chain.edits import only
from raimd.monitor.inject import Counterfeit, RangeError, parse_fault, with_range_errors
from raimd.monitor.monitor import Monitor
from raimd.monitor.settings import Settings
from raimd_protocols.errors import InputError
from raimd_protocols.records import Interference
from raimd_protocols.signals import LIGHT_M_S, SATELLITE_NAMES
from tests.scenes import scene, spans, verdicts
from tests.support import replay, shared

JUMP = Counterfeit("GE", (300.0, 0.0, 0.0), start_s=10)


def drive(speed_m_s=30.0, doppler=True):
    navigation, epochs, _ = scene(duration_s=40, systems="GE", speed_m_s=speed_m_s)
    return navigation, epochs if doppler else [
        replace(it, doppler_hz=it.doppler_hz * np.nan) for it in epochs
    ]


@pytest.mark.parametrize(
    ("speed_m_s", "doppler"), [(0, True), (0, False), (30, True), (30, False), (300, True)]
)
def test_a_jump_of_every_system_alerts_until_the_position_rejoins_its_track(speed_m_s, doppler):
    messages = verdicts(*drive(speed_m_s, doppler), faults=(replace(JUMP, end_s=25),))
    assert spans(messages) == [("", 10), ("discontinuity", 15), ("", 15)]
    assert messages[20]["hpl_m"] is None


def test_an_alert_holds_for_its_time():
    assert spans(verdicts(*drive(), faults=(JUMP,), alert_hold_s=20.0)) == [
        ("", 10),
        ("discontinuity", 20),
        ("", 10),
    ]


def test_an_outage_does_not_serve_the_hold():
    navigation, epochs = drive(0.0)
    assert spans(verdicts(navigation, epochs[:12], epochs[35:], faults=(JUMP,), alert_hold_s=20.0))[-1] == (
        "discontinuity",
        7,
    )


@pytest.mark.parametrize(("top_speed_m_s", "reasons"), [(100.0, []), (10.0, ["discontinuity"])])
def test_across_an_outage_the_top_speed_decides(top_speed_m_s, reasons):
    navigation, epochs = drive(0.0)
    jump = replace(JUMP, shift_enu_m=(1500.0, 0.0, 0.0))
    last = verdicts(navigation, epochs[:10], epochs[30:], faults=(jump,), top_speed_m_s=top_speed_m_s)[-1]
    assert last["reasons"] == reasons


def test_a_fast_vehicle_passes_an_outage():
    navigation, epochs = drive(300.0)
    assert spans(verdicts(navigation, epochs[:5], epochs[35:])) == [("", 10)]


@pytest.mark.parametrize(
    ("milliseconds", "reasons"), [(1, ""), (-7, ""), (0.001, "discontinuity"), (0.4, "discontinuity")]
)
def test_a_clock_may_step_by_whole_milliseconds_only(milliseconds, reasons):
    navigation, epochs = drive()
    errors = dict.fromkeys(
        SATELLITE_NAMES[1:100] + SATELLITE_NAMES[201:300], RangeError(milliseconds * LIGHT_M_S / 1000)
    )
    stepped = [
        replace(with_range_errors(it, errors), time=it.time.plus(milliseconds / 1000)) for it in epochs[10:15]
    ]
    assert spans(verdicts(navigation, epochs[:10], stepped))[-1][0] == reasons


def test_each_source_of_a_mixed_stream_has_its_own_clock():
    navigation, epochs = drive()
    errors = dict.fromkeys(SATELLITE_NAMES[1:100] + SATELLITE_NAMES[201:300], RangeError(0.4e-3 * LIGHT_M_S))
    steered = [
        replace(with_range_errors(it, errors), time=it.time.plus(0.4e-3), source="rtcm-msm") for it in epochs
    ]
    messages = verdicts(navigation, epochs[:10], steered[10:20], epochs[20:30])
    assert {it["source"] for it in messages} == {"rtcm-msm", epochs[0].source}
    assert [reasons for reasons, _ in spans(messages)] == [""]


@pytest.mark.parametrize(("host_step_s", "reasons"), [(1.0, ["discontinuity"]), (0.01, [])])
def test_live_time_may_not_run_ahead_of_a_host_that_it_kept_pace_with(host_step_s, reasons):
    navigation, epochs = drive(0.0)
    now_s = [0.0]
    monitor = Monitor(Settings(), lambda: now_s[0], live=True)
    for record in navigation:
        monitor.accept(record)
    for epoch in epochs[:10] + epochs[39:]:
        now_s[0] += host_step_s
        last = monitor.accept(epoch, now_s[0])
    assert last["reasons"] == reasons


def test_systems_that_disagreed_must_agree_again():
    navigation, epochs = drive()
    assert spans(verdicts(navigation, epochs, faults=(parse_fault("G:shift:300,0,0@5-10"),)))[-1][0] == ""
    silenced = [
        replace(it, pseudorange_m=np.where(it.satellite > 100, 2e9, it.pseudorange_m)) for it in epochs[20:]
    ]
    messages = verdicts(navigation, epochs[:20], silenced, faults=(parse_fault("G:shift:300,0,0@10"),))
    assert {it["status"] for it in messages[10:]} == {"alert"}


def test_a_spoofing_flag_holds_though_the_position_never_left_its_track():
    navigation, epochs = drive()
    flags = [Interference(spoofing="indicated")], [Interference(spoofing="none")]
    messages = verdicts(navigation, epochs[:5], flags[0], epochs[5:8], flags[1], epochs[8:])
    assert spans(messages) == [("", 5), ("spoofing", 35)]


def test_a_flag_that_comes_and_goes_between_epochs_counts():
    navigation, epochs = drive()
    flags = Interference(spoofing="indicated"), Interference(spoofing="none")
    assert spans(verdicts(navigation, epochs[:2], flags, epochs[2:5])) == [("", 2), ("spoofing", 3)]


def test_a_blip_does_not_end_the_hold_on_a_drag():
    navigation, epochs = drive(0.0)
    flags = Interference(spoofing="indicated"), Interference(spoofing="none")
    faults = parse_fault("GE:drag:10,0,0@5"), parse_fault("GE:shift:0,200,0@15-17")
    assert {
        it["status"] for it in verdicts(navigation, epochs[:5], flags, epochs[5:], faults=faults)[5:]
    } == {"alert"}


@pytest.mark.parametrize(("speed_m_s", "joined_s"), [(20, 10), (1, 65)])
def test_systems_that_agree_again_on_the_dragged_position_stay_in_alert(speed_m_s, joined_s):
    navigation, epochs, _ = scene(duration_s=joined_s + 35, systems="GE")
    drag = Counterfeit("G", drag_enu_m_s=(speed_m_s, 0.0, 0.0), start_s=5)
    joining = replace(drag, systems="E", shift_enu_m=(speed_m_s * joined_s, 0.0, 0.0), start_s=5 + joined_s)
    assert {it["status"] for it in verdicts(navigation, epochs, faults=(drag, joining))[4 + joined_s :]} == {
        "alert"
    }


def test_one_wide_epoch_does_not_hide_a_jump():
    navigation, epochs = drive()
    first = only(epochs[10], np.isin(epochs[10].satellite, np.unique(epochs[10].satellite)[:5]))
    messages = verdicts(navigation, epochs[:10], [first], epochs[11:15], faults=(JUMP,))
    assert messages[10]["hpl_m"] > 300
    assert spans(messages[11:]) == [("discontinuity", 4)]


def test_a_real_flag_of_three_seconds_holds():
    statuses = [it["status"] for it in replay(shared("faults/spoof_flag_pulse.ubx.gz"))]
    assert statuses[statuses.index("alert") :] == ["alert"] * 159


def test_another_monitor_takes_over_the_alerts_and_the_track_and_an_operator_clears_them():
    navigation, epochs = drive()
    moved = scene(duration_s=40, systems="GE", speed_m_s=30.0, faults=(JUMP,))[1]
    memory, reasons = None, []
    for epoch in [*epochs[8:10], *moved[10:12], epochs[12], moved[13], moved[14]]:
        monitor = Monitor(Settings(), lambda: 0.0)
        if memory:
            monitor.recall(memory)
        if epoch is moved[14]:
            monitor.clear_alerts()
        reasons.append(list(map(monitor.accept, [*navigation, epoch]))[-1]["reasons"])
        memory = monitor.memory()
    assert reasons == [[], [], ["discontinuity"], ["discontinuity"], [], ["discontinuity"], []]


@pytest.mark.parametrize("data", [b"", b"[]", b'{"version": 1}', b'{"version": 2}'])
def test_a_damaged_memory_is_refused(data):
    with pytest.raises(InputError, match="held alerts"):
        Monitor(Settings(), lambda: 0.0).recall(data)
