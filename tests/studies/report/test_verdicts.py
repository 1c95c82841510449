"""Reading saved verdicts, and what the command refuses."""

import gzip
import sys

import pytest

from raimd.files.record_directory import RAW, VERDICTS, Part
from raimd.studies.report.evidence import MAX_SUBJECTS, collect
from raimd.studies.report.verdicts import SavedVerdicts, verdict_files
from raimd_protocols.errors import InputError
from tests.studies.report.builders import lines, report, save, verdict
from tests.support import raimd

THREE = [verdict(second) for second in range(3)]


def _read(*paths):
    warnings = []
    return list(SavedVerdicts(verdict_files(paths), warnings.append)), warnings


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\n\n").rstrip().encode(),
        lambda text: gzip.compress(text.encode()),
        lambda text: (
            lines([{"schema": 1, "run_id": "a", "status": "ok", "valid_for_s": 1}]) + text
        ).encode(),
    ],
)
def test_verdicts_are_found_by_content_however_they_were_saved(tmp_path, encode):
    (tmp_path / "log.ubx").write_bytes(encode(lines(THREE)))
    assert _read(tmp_path / "log.ubx") == (THREE, [])


def test_gpsd_json_before_nmea_is_a_recording(tmp_path):
    (tmp_path / "log.jsonl").write_text('{"class":"VERSION"}\n$GPGGA,,,,,,0,,,,,,,,*66\n')
    assert verdict_files([tmp_path / "log.jsonl"]) == []


def test_a_cut_last_line_is_left_out_with_a_warning(tmp_path):
    (tmp_path / "cut").write_text(lines(THREE)[:-40])
    assert _read(tmp_path / "cut") == (
        THREE[:2],
        [f"{tmp_path}/cut: line 3, the last, is cut short and left out"],
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (lines(THREE)[:50] + "\n", "not valid JSON"),
        ("[1]\n", "not a JSON object"),
        ("x" * (2 << 20), "longer than the limit"),
        ("{}\n", "gps_week is missing"),
        (lines([verdict(schema=2)]), "of schema 2.*upgrade"),
        (lines([verdict(hpl_m=float("nan"))]), "not valid JSON"),
        (lines([verdict(hpl_m="10")]), "hpl_m must be"),
        (lines([verdict(vpl_m=-1)]), "vpl_m must be"),
        (lines([verdict(status="fine")]), "status must be"),
        (lines([verdict(position={"ecef_m": [1, 2]})]), "position must be"),
        (lines([verdict(excluded=["$x$"])]), "excluded must be"),
        (
            lines([verdict(satellites=[{"id": "G01", "state": "used", "el_deg": "high"}])]),
            "satellites must be",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_line_is_named(tmp_path, line, cause):
    (tmp_path / "bad").write_text(lines(THREE) + line + lines(THREE))
    with pytest.raises(InputError, match=f"bad: line 4: {cause}"):
        _read(tmp_path / "bad")


def test_a_record_directory_gives_every_part_of_every_receiver(tmp_path):
    for receiver, number, messages in (
        ("b", 1, THREE[:1]),
        ("a", 2, THREE[1:]),
        ("a", 1, THREE[:1]),
        ("a", 3, []),
    ):
        part = Part.new(tmp_path, receiver, number)
        part.path(RAW).write_bytes(b"\xb5\x62")
        save(part.path(VERDICTS), [message | {"receiver": receiver} for message in messages])
    found = {each.subject.receiver: len(each.status) for each in collect(_read(tmp_path)[0], None)}
    assert found == {"a": 3, "b": 1}


def test_epochs_with_other_limits_are_counted_apart_up_to_a_limit():
    assert [each.limits_m[0] for each in collect([verdict(), verdict(hal_m=5), verdict()], None)] == [40, 5]
    with pytest.raises(InputError, match="--receiver"):
        collect((verdict(receiver=str(n)) for n in range(MAX_SUBJECTS + 1)), None)


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        ("saved --inject G05:step:50", "--inject cannot change saved verdicts"),
        ("saved --operation cat1", "made with --operation lpv, not cat1"),
        ("saved --receiver mast", "choose from roof"),
        ("saved -o saved", "one of the inputs"),
        ("saved -o absent/out.html", "no such directory"),
        ("saved other", "files of one kind"),
        ("table", "--format jsonl"),
        ("absent", "no such file"),
        ("empty", "is empty"),
        (".", "no verdicts"),
        ("-", "^standard input: line 1: not valid JSON"),
    ],
)
def test_refusals_leave_the_files_as_they_were(tmp_path, monkeypatch, args, cause):
    monkeypatch.chdir(tmp_path)
    before = {"saved": lines(THREE), "other": "$GPGGA", "table": "receiver,gps_week,tow_s\n", "empty": ""}
    for name, text in before.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        report(*args.split(), input=lines(THREE)[9:])
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == before


def test_without_matplotlib_it_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match=r"matplotlib.*\[plot\]"):
        report("anything")


def test_the_real_command_fails_in_one_line(tmp_path):
    done = raimd("report", save(tmp_path / "bad", [verdict(), verdict(tow_s=None)]), cwd=tmp_path)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.count("\n") == 1 and "line 2: tow_s must be" in done.stderr
