import pytest
from pyubx2 import GET, UBXMessage, UBXReader

from raimd_protocols.records import Interference
from tests.protocols.ubx.frames import decode, frames_of, ubx

WORDS = ("unknown", "none", "indicated", "indicated")


def built(name, **fields):
    return UBXMessage(name[:3], name, GET, **fields).serialize()


def sec_sig(version, jamming, spoofing):
    first, second = 1 | jamming << 1, 1 | spoofing << 1
    payload = (
        [1, 0, 0, 0, first, 0, 0, 0, second, 0, 0, 0] if version == 1 else [2, first | second << 3, 0, 0]
    )
    frame = ubx(b"\x27\x09", bytes(payload))
    message = UBXReader.parse(frame)
    assert (message.jammingState, message.spoofingState) == (jamming, spoofing)
    return frame


@pytest.mark.parametrize("state", range(4))
def test_each_message_as_pyubx2_lays_it_out(state):
    word = WORDS[state]
    assert decode(built("NAV-STATUS", spoofDetState=state))[0] == [Interference(spoofing=word)]
    assert decode(built("MON-HW", jammingState=state))[0] == [Interference(jamming=word)]
    assert decode(built("MON-RF", nBlocks=2, jammingState_02=state))[0] == [Interference(jamming=word)]
    for version in (1, 2):
        assert decode(sec_sig(version, state, 1))[0] == [Interference(word, "none")]
        assert decode(sec_sig(version, 1, state))[0] == [Interference("none", word)]


def test_one_message_does_not_clear_anothers_alarm():
    calm = built("NAV-STATUS", spoofDetState=1), built("MON-HW", jammingState=1)
    records, _ = decode(sec_sig(2, 2, 2), *calm, sec_sig(2, 0, 0))
    assert records[1:] == [
        Interference(spoofing="indicated"),
        Interference(jamming="indicated"),
        Interference("none", "none"),
    ]


def test_an_f9rs_shorter_mon_rf():
    frames = [frame for frame in frames_of("f9r_mixed_ubx_nmea_rtcm") if frame[2:4] == b"\x0a\x38"]
    assert decode(*frames)[0] == [Interference(jamming="none")] * 7
