"""`raimd analyze` and its model files."""

import csv
import json

import pytest

from raimd.files.models import load_cases
from raimd.studies.analyze import analyze
from raimd_protocols.errors import InputError
from tests.integrity.models import sky
from tests.support import raimd, shared


def entry(faults=None, **changes):
    model = sky(9, 8, 7, faults=faults)
    return {
        "geometry": model.geometry.tolist(),
        "var_integrity_m2": 1,
        "residuals_m": model.residuals_m.tolist(),
    } | changes


def write(tmp_path, *entries):
    path = tmp_path / "models.jsonl"
    path.write_text("".join(json.dumps(each) + "\n" for each in entries))
    return path


def results(*args, **options):
    done = raimd("analyze", *args, "--format", "jsonl", **options)
    assert (done.returncode, done.stderr) == (0, "")
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_every_reference_case_matches_maast(solver):
    path = shared("reference/araim_cases.jsonl")
    cases = [json.loads(line) for line in path.read_text().splitlines()]
    for case, result in zip(cases, results(path), strict=True):
        assert (result["name"], result["excluded_rows"]) == (case["name"], case["excluded_rows"])
        for key, expected in case["expected"].items():
            tolerance = 1e-13 if key == "p_not_monitored" else 1e-3
            assert result[key] == pytest.approx(expected, abs=tolerance), (case["name"], key)


def test_residuals_are_decided_with_the_method_from_a_config(tmp_path):
    config = tmp_path / "raimd.toml"
    config.write_text('[analyze]\nmethod = "parity"\n')
    text = write(tmp_path, entry({4: 80.0}), entry({4: 80.0, 11: -90.0})).read_text()
    one, two = results("-", "--config", config, input=text)
    assert (one["outcome"], one["method"], one["excluded_rows"]) == ("passed", "parity", [4])
    assert abs(one["error_enu_m"][2]) < one["vpl_m"]
    assert one["parity"]["rows"] == [4]
    assert (two["outcome"], two["vpl_m"], two["hpl_m"]) == ("fault_not_excluded", None, None)


def test_table_and_csv_keep_a_name_as_text(tmp_path):
    path = write(tmp_path, entry({4: 80.0}, name="=cmd\x1b[2J"))
    table = raimd("analyze", path).stdout
    assert "\x1b" not in table
    assert "passed, excluded rows [4]" in table
    (row,) = csv.DictReader(raimd("analyze", path, "--format", "csv", "--method", "lsr").stdout.splitlines())
    assert row["name"] == "'=cmd\\x1b[2J"
    assert row["lsr.detected"] == "True"


def test_a_bad_file_gets_one_line_and_no_results(tmp_path):
    done = raimd("analyze", write(tmp_path, entry(), entry(p_sats=1e-5)))
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.endswith("line 2: unknown key 'p_sats'; did you mean 'p_sat'?\n")


def test_a_spent_time_budget_gives_no_bound(tmp_path):
    result = analyze(load_cases(write(tmp_path, entry()))[0], budget_ms=1e-9)
    assert (result["outcome"], result["vpl_m"]) == ("deadline", None)


def test_with_residuals_the_share_is_not_the_files_to_choose(tmp_path):
    given, plain, predicted = map(
        analyze,
        load_cases(
            write(
                tmp_path,
                entry(excluded_rows=[3], budget={"share": 1e-9}),
                entry(excluded_rows=[3]),
                entry(excluded_rows=[3], residuals_m=None),
            )
        ),
    )
    assert given["excluded_rows"] == [3]
    assert given["vpl_m"] == plain["vpl_m"] > predicted["vpl_m"]
    assert predicted["error_enu_m"] is None


def test_an_array_is_read_with_the_line_of_each_model(tmp_path):
    path = tmp_path / "models.json"
    path.write_text(f"\n[\n{json.dumps(entry())} ,\n\n{json.dumps(entry(), indent=1)}\n]", encoding="utf-16")
    assert [case.where.rsplit(", ", 1)[1] for case in load_cases(path)] == ["line 3", "line 5"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"geometry": None}, "geometry is missing"),
        ({"geometry": [[0, 0, 1]]}, r"geometry\[0\] has 3 values"),
        ({"geometry": [[0, 0, 1, 1, 0], [0, 1, 0, 1, 1]]}, r"geometry\[1\] needs a 1 in one clock column"),
        ({"geometry": [[0, 0, 1, 1]] * 300}, "over the limit"),
        ({"var_integrity_m2": 0}, "var_integrity_m2 must be a number above 0"),
        ({"residuals_m": [float("nan")] * 24}, r"residuals_m\[0\] must be a finite number, not NaN"),
        ({"residuals_m": [1.0]}, "has 1 values and needs 24"),
        ({"p_const": [1e-4, "1e-4", 0]}, r"p_const\[1\] must be a probability"),
        ({"p_sat": True}, "p_sat must be a probability"),
        ({"excluded_rows": [24]}, "row numbers from 0 to 23"),
        ({"budget": {"phmi_ver": 1e-7}}, "did you mean 'phmi_vert'"),
        ({"budget": {"share": 2}}, "budget.share must be above 0 and at most 1"),
        ({"budget": {"cap_terms": "no"}}, "true or false"),
        ({"version": 2, "new_key": 1}, "version 2"),
    ],
)
def test_bad_values_are_named_with_their_line(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        load_cases(write(tmp_path, entry(), entry(**changes)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "holds no model"),
        ('\n{"geometry": [[1, 2', "line 2, column 20"),
        ("[1]", "must be a JSON object"),
        ('{"p_sat": 1, "p_sat": 0}', "given twice"),
        ("[" * 100_000, "line 1"),
    ],
    ids=["empty", "cut", "number", "repeat", "deep"],
)
def test_text_that_is_no_model_is_refused(tmp_path, text, message):
    path = tmp_path / "models.json"
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        load_cases(path)
