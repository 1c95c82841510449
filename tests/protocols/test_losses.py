"""What the user is told of input that is of no use."""

import random
import struct
import subprocess

import pytest

from benchmarks.fuzz.seeds import FOREIGN, simulated
from raimd.files.log_reader import Recording
from raimd_protocols.errors import InputError
from raimd_protocols.foreign import identify
from raimd_protocols.framing import Framer
from raimd_protocols.stream import StreamDecoder
from tests.protocols.ubx.frames import ubx
from tests.support import ROOT, shared, tool


def heard_live(data, size=64):
    """Before the stream ends."""
    decoder = StreamDecoder()
    for start in range(0, len(data), size):
        decoder.feed(data[start : start + size])
    return dict(decoder.context.take_notices())


@pytest.mark.parametrize("name", FOREIGN)
def test_a_foreign_format_is_named_live_and_in_a_file(name, tmp_path):
    [text] = heard_live(FOREIGN[name][5:] + FOREIGN[name]).values()
    assert name in text
    (tmp_path / "log").write_bytes(FOREIGN[name])
    with pytest.raises(InputError, match=f"log: holds .*{name}.*, which raimd does not decode: ."):
        list(Recording([tmp_path / "log"]))


def test_the_rtcm_2_sample_is_rtcm_2_to_gpsd():
    done = subprocess.run([tool("gpsdecode")], input=FOREIGN["RTCM 2"], capture_output=True, timeout=20)
    assert done.stdout.count(b'"class":"RTCM2"') >= 18


def test_a_foreign_format_is_named_beside_frames_and_after_a_long_time():
    assert list(heard_live(simulated() + FOREIGN["Septentrio SBF"] * 30)) == ["foreign_sbf"]
    later = ubx(b"\x0a\x04", bytes(1000)) * 200 + FOREIGN["SiRF"] * 200
    assert list(heard_live(later, 4096)) == ["foreign_sirf"]


def test_noise_prose_and_our_own_formats_are_not_named():
    assert not any(identify(random.Random(seed).randbytes(1 << 16)) for seed in range(30))
    assert not any(identify(page.read_bytes()) for page in (ROOT / "docs").glob("*.md"))
    assert heard_live(simulated()[7:]) == {}


def test_no_recording_is_taken_for_a_foreign_or_damaged_one():
    logs = [path for kind in ("ubx", "nmea", "rtcm3") for path in shared("data").glob(f"**/*.{kind}")]
    assert len(logs) > 15
    for path in logs:
        assert not [
            code
            for code in heard_live(path.read_bytes()[:12_000], 500)
            if "foreign" in code or "damaged" in code
        ]


@pytest.mark.parametrize(("every", "told"), [(3, ["damaged_input"]), (50, [])])
def test_a_large_share_of_damage_is_told(every, told):
    frames = [ubx(b"\x0a\x04", bytes(40))] * 1000
    data = b"".join(frame[:-1] if number % every == 1 else frame for number, frame in enumerate(frames))
    assert list(heard_live(data)) == told


def test_a_kind_of_message_that_cannot_be_read_is_told():
    [text] = heard_live(ubx(b"\x02\x15", bytes(17)) * 9).values()
    assert text.startswith("many UBX RXM-RAWX messages are left out")


def test_a_system_with_no_known_signal_is_told():
    rawx = next(frame.data for frame in Framer().feed(simulated()) if frame.data[2:4] == b"\x02\x15")
    payload = bytearray(rawx[6:-2])
    for row in range(16, len(payload), 32):
        payload[row + 22] = 99 if payload[row + 20] == 2 else payload[row + 22]
    assert list(heard_live(ubx(b"\x02\x15", bytes(payload)))) == ["unknown_signals_galileo"]


def test_a_receiver_that_does_not_find_the_time_is_told():
    timeless = ubx(b"\x02\x15", struct.pack("<dHbBBB2x", 1.0, 0, 18, 0, 0, 1))
    assert list(heard_live(timeless * 200)) == ["epochs_without_time"]
