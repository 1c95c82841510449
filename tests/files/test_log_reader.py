"""Files as real tools save them: each gives the clean file's records, or one line."""

import bz2
import gzip
import io
import os
import subprocess
import sys
import tracemalloc
import zipfile
from functools import reduce

import hatanaka
import ncompress
import pytest

from raimd.files.log_reader import MAX_WARNINGS, Recording
from raimd_protocols.errors import InputError
from tests.protocols.rinex.build import comparable, header, kepler, observations
from tests.protocols.rtcm.build import galileo_ephemeris, msm4
from tests.support import raimd


def sentence(body):
    return f"${body}*{reduce(int.__xor__, body.encode()):02X}\n"


def fixes(first, count=3):
    return "".join(
        sentence(f"GPRMC,1200{second:02d}.00,A,4800.000,N,01100.000,E,0.0,0.0,070321,,,A")
        + sentence(f"GPGGA,1200{second:02d}.00,4800.000,N,01100.000,E,1,08,1.0,500.0,M,47.0,M,,")
        for second in range(first, first + count)
    )


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


NAVIGATION = header(("Zurich", "COMMENT"), kind="N") + kepler() + kepler("G06")
TEXTS = {
    "observations": observations(),
    "navigation": NAVIGATION,
    "hatanaka": hatanaka.rnx2crx(observations()),
    "nmea": "# Zurich\n" + fixes(0),
}
RTCM = galileo_ephemeris(2148, 60_000) + b"".join(msm4(1074, 60_000 + second) for second in range(5))
SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian, no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "latin-1": lambda text: text.replace("Zurich", "Zürich").encode("latin-1"),
    "utf-8": lambda text: text.replace("Zurich", "Zürich").encode(),
    "title": lambda text: f"=~= PuTTY log 2021.03.07 =~=\n\n{text}".encode(),
    "blank lines after": lambda text: f"{text}\n\n".encode(),
    "trimmed": lambda text: "".join(line.rstrip() + "\n" for line in text.splitlines()).encode(),
    "utf-16 in gzip": lambda text: gzip.compress(text.encode("utf-16")),
}
PACKED = {
    "gzip": gzip.compress,
    "gzip in pieces": lambda data: gzip.compress(data[:99]) + gzip.compress(data[99:]) + bytes(50),
    "bzip2": bz2.compress,
    "compress": ncompress.compress,
    "zip": lambda data: zipped(README="Not a recording.", log=data, empty=""),
    "gzip in zip": lambda data: zipped(log=gzip.compress(data)),
}


@pytest.fixture
def read(tmp_path):
    def read(*contents, warn=pytest.fail):
        paths = [tmp_path / f"file{index}" for index in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return comparable(Recording(paths, warn=warn))

    return read


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("kind", TEXTS)
def test_text_however_it_was_saved(read, kind, how):
    assert read(SAVED[how](TEXTS[kind])) == read(TEXTS[kind]) != []


@pytest.mark.parametrize("how", PACKED)
@pytest.mark.parametrize(
    "data", [TEXTS["hatanaka"].encode(), TEXTS["nmea"].encode(), RTCM], ids=["crx", "nmea", "rtcm"]
)
def test_compression(read, data, how):
    assert read(PACKED[how](data)) == read(data) != []


@pytest.mark.parametrize("kind", ["observations", "navigation", "nmea"])
def test_blank_lines_between_all_lines_and_no_last_line_end(read, kind):
    assert read(TEXTS[kind].replace("\n", "\n\n").rstrip("\n")) == read(TEXTS[kind])


def test_a_timestamp_before_each_sentence(read):
    assert read(fixes(0).replace("$", "[2021-03-07 12:00:00.123] $")) == read(fixes(0))


def test_files_in_a_row_joined_or_named(read):
    later = observations(first=3)
    texts = [
        NAVIGATION,
        TEXTS["hatanaka"],
        hatanaka.rnx2crx(later),
        observations(first=6).rstrip(),
        NAVIGATION,
    ]
    expected = read(NAVIGATION) + read(observations(9)) + read(NAVIGATION)
    assert read("".join(texts)) == expected
    assert read(*texts) == 2 * read(NAVIGATION) + read(observations(9))
    assert read(b"".join(gzip.compress(text.encode("utf-8-sig")) for text in texts)) == expected


def test_a_log_may_be_cut_into_files_anywhere(read):
    warnings = []
    assert read(RTCM[:7], RTCM[7:100], RTCM[100:], warn=warnings.append) == read(RTCM)
    assert [warning.split("/")[-1] for warning in warnings] == [
        "file0: no RINEX header, and no frame ends in it"
    ]
    assert read(fixes(0), fixes(3)) == read(fixes(0, 6))


def test_a_zip_gives_its_ephemerides_first(read):
    archive = zipped(a=observations(), c=gzip.compress(NAVIGATION.encode()), b=observations(first=3))
    assert read(archive) == read(NAVIGATION, observations(6))


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (observations()[:-25], "line 16: epoch skipped"),
        (TEXTS["hatanaka"][:-2], "line 21 of the Hatanaka text: last epoch skipped"),
        (gzip.compress(observations().encode(), 0)[:-100], "the gzip data is cut short"),
    ],
    ids=["plain", "hatanaka", "gzip"],
)
def test_a_cut_file_gives_its_whole_epochs_and_says_so(read, data, said):
    warnings = []
    assert read(data, warn=warnings.append) == read(observations(2))
    assert f"file0: {said}" in "\n".join(warnings)


def test_warnings_do_not_flood(read):
    warnings = []
    assert read(observations(30).replace("G07  2", "G07  #"), warn=warnings.append) == []
    assert len(warnings) == MAX_WARNINGS
    assert warnings[-1].endswith("only counted")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty; check"),
        (gzip.compress(b""), "is empty"),
        (b"<html>Please log in</html>", "no RINEX header and no UBX, NMEA or RTCM 3 frame found; give"),
        (zipped(a="one", b="two"), "no RINEX header"),
        (b"\xfd7zXZ\x00" + bytes(20), "xz compression is not read; unpack"),
        (zipped(log=RTCM)[:-30], "the zip archive is cut or damaged"),
        (gzip.compress(RTCM)[:-8] + bytes(8), "damaged gzip data"),
        (b"\x1f\x9d\x90" + b"\xff" * 50, "damaged .Z data"),
        (reduce(lambda data, _: gzip.compress(data), range(4), RTCM), "more than the limit of 3 times"),
        (TEXTS["hatanaka"].replace("3&", "", 1), "line 9 of the Hatanaka text: damaged"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_gets_its_name_and_cause(read, data, message):
    with pytest.raises(InputError, match=f"file0: .*{message}"):
        read(data)


@pytest.mark.parametrize(
    ("name", "cause"), [("absent", "no such file"), (".", "directory"), ("empty", "is empty")]
)
def test_the_command_says_it_in_one_line(tmp_path, name, cause):
    (tmp_path / "empty").touch()
    done = raimd("replay", tmp_path / name, "--format", "jsonl")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert cause in done.stderr


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("how", ["gzip", "compress", "gzip in zip"])
def test_a_bomb_is_refused_in_little_memory(read, how):
    bomb = PACKED[how](RTCM + bytes(30 << 20))

    def refuse():
        with pytest.raises(InputError, match="more than the limit of 200 times its size"):
            read(bomb)

    assert peak_bytes(refuse) < 3 << 20


def test_an_endless_source_of_nothing_is_refused():
    with pytest.raises(InputError, match="no RINEX header"):
        list(Recording(["/dev/zero"]))


def test_memory_is_flat_and_progress_rises_through_a_long_hatanaka_file(tmp_path):
    head, body = observations(60).split("END OF HEADER\n")
    comments = f">{'':30}4999\n" + f"{'':60}COMMENT\n" * 999
    path = tmp_path / "long.crx"
    path.write_text(hatanaka.rnx2crx(f"{head}END OF HEADER\n" + (body + 10 * comments) * 8))
    recording, progress = Recording([path]), []
    assert (
        peak_bytes(lambda: progress.extend(recording.progress for _ in recording)) < path.stat().st_size / 3
    )
    assert len(progress) == 480
    assert progress == sorted(progress)
    assert progress[0] < 0.2 < 0.8 < progress[-1] <= recording.progress == 1


def test_leaving_early_ends_the_hatanaka_program(tmp_path, monkeypatch):
    started, start = [], subprocess.Popen
    (path := tmp_path / "long.crx").write_text(hatanaka.rnx2crx(observations(60)))
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1])
    next(iter(Recording([path])))
    assert [process.returncode is not None for process in started] == [True]


@pytest.mark.parametrize(
    "data", [observations(1).encode(), fixes(0).encode(), RTCM], ids=["rinex", "nmea", "rtcm"]
)
def test_standard_input_is_not_kept_waiting(data):
    first = "from raimd.files.log_reader import Recording; print(next(iter(Recording(['-']))))"
    source, sink = os.pipe()
    os.write(sink, data)
    try:
        done = subprocess.run([sys.executable, "-c", first], stdin=source, capture_output=True, timeout=30)
    finally:
        os.close(source)
        os.close(sink)
    assert b"2148" in done.stdout, done.stderr
