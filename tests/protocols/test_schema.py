"""Real messages against the JSON Schema, and the schema against the reference."""

import json
from functools import cache
from importlib.resources import files
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints, is_typeddict

import pytest
from jsonschema import Draft202012Validator

from raimd.integrity.model import METHODS, Outcome
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols import messages
from raimd_protocols.reasons import Reason
from tests.client.support import QUICK
from tests.support import ROOT, replay, shared

SCHEMA = json.loads(files("raimd_protocols").joinpath("message.schema.json").read_text())


def closed(node):
    """The schema lets later versions add keys and codes. This version must list all of its own."""
    if not isinstance(node, dict):
        return node
    node = {key: closed(value) for key, value in node.items()}
    if "required" in node:
        node["additionalProperties"] = False
    return node | {"enum": node["examples"]} if "examples" in node else node


@cache
def validator(kind):
    return Draft202012Validator({"$defs": closed(SCHEMA["$defs"]), "$ref": f"#/$defs/{kind}"})


def check_each_shape(epochs):
    """Validation is slow, and most epochs are like the one before."""
    shapes = {
        (*epoch, *epoch["reasons"], *sorted({str(it["reason"]) for it in epoch["satellites"]})): epoch
        for epoch in epochs
    }
    for epoch in shapes.values():
        validator("epoch").validate(epoch)
    return {word for shape in shapes for word in shape}


def words(node):
    if isinstance(node, dict):
        yield from node.get("required", ()) and node["properties"]
        yield from filter(None, [*node.get("examples", ()), *node.get("enum", ())])
        for value in node.values():
            yield from words(value)


def test_the_reference_explains_every_key_and_code():
    Draft202012Validator.check_schema(SCHEMA)
    pages = ("messages", "fixes", "analyze")
    text = "".join((ROOT / f"docs/reference/{page}.md").read_text() for page in pages)
    known = set(words(SCHEMA))
    assert {word for word in known if f"`{word}`" not in text} == set()
    assert known >= {
        *METHODS,
        *(it.value for it in Outcome if it is not Outcome.PASSED),
    }


JSON_TYPES = {int: "integer", float: "number", str: "string", bool: "boolean", NoneType: "null"}


def assert_describes(node, annotation, where):
    if "$ref" in node:
        node = SCHEMA["$defs"][node["$ref"].rpartition("/")[2]]
    parts = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    if "const" in node:
        assert parts == (type(node["const"]),), where
    elif "enum" in node:
        values = {it for part in parts for it in (get_args(part) if get_origin(part) is Literal else [None])}
        assert set(node["enum"]) == values, where
    elif parts == (Reason,):
        assert set(node["examples"]) == set(Reason), where
    else:
        names = {JSON_TYPES.get(it, "array" if get_origin(it) is list else "object") for it in parts}
        assert names == set(node["type"] if isinstance(node["type"], list) else [node["type"]]), where
        for part in parts:
            if get_origin(part) is list:
                assert_describes(node["items"], get_args(part)[0], where)
            elif is_typeddict(part):
                assert_same_keys(node, [part], where)


def assert_same_keys(node, types, where, besides=()):
    hints = {key: hint for each in types for key, hint in get_type_hints(each).items()}
    assert {*hints, *besides} == set(node["properties"]), where
    assert {key for each in types for key in each.__required_keys__}.union(besides) == set(node["required"])
    for key, hint in hints.items():
        assert_describes(node["properties"][key], hint, f"{where}.{key}")


@pytest.mark.parametrize(
    ("kind", "body", "added_on_sending"),
    [
        ("epoch", messages.EpochBody, ()),
        ("alert", messages.AlertBody, ("sent_s",)),
        ("heartbeat", messages.HeartbeatBody, ("sent_s",)),
    ],
)
def test_the_types_say_what_the_schema_says(kind, body, added_on_sending):
    assert_same_keys(SCHEMA["$defs"][kind], [messages.Stamp, body], kind, added_on_sending)


def test_every_reason_has_advice_and_stands_under_its_status():
    alerts, others = (ROOT / "docs/reference/messages.md").read_text().split("these make it `unavailable`")
    for reason in Reason:
        assert reason.advice
        assert f"`{reason}`" in (alerts if reason.status == "alert" else others), reason


def test_published_messages(rig):
    live = rig.live(*QUICK)
    heard = live.subscriber.until(lambda it: it.kind == "heartbeat") + live.subscriber.until_ok()
    live.daemon.process.terminate()
    heard += live.subscriber.until(lambda it: it.kind == "heartbeat" and it.says("alert", "shutdown"))
    for kind, message in {(it.kind, it.message["status"]): it.message for it in heard}.items():
        validator(kind[0]).validate(message)
        Draft202012Validator(SCHEMA).validate(message)
    assert {it.kind for it in heard} == {"epoch", "alert", "heartbeat"}


def test_exclusions_and_extras(tmp_path):
    (log := tmp_path / "log.ubx").write_bytes(b"".join(it.data for it in simulate(Scenario(5.0))))
    epochs = replay(log, "--inject", "G05:step:200@2", "--overbound", "--slopes", 2)
    assert check_each_shape(epochs) >= {"inconsistent", "held_out", "overbound", "slopes"}
    assert epochs[-1]["overbound"] and epochs[-1]["slopes"]
    for change in ({"hpl_m": None}, {"reasons": ["stale"]}, {"status": "alert"}, {"novelty": 1}):
        assert not validator("epoch").is_valid(epochs[-1] | change)


@pytest.mark.parametrize(
    ("log", "expected"),
    [
        ("ubx/f9p_hiroshima_opensky_35s.ubx", {"no_ephemeris"}),
        ("ubx/f9r_mixed_ubx_nmea_rtcm.ubx", {"fix_corrected"}),
        ("nmea/quectel_l70_grs.nmea", {"fix_corrected", "no_directions"}),
        ("nmea/ublox_f9p_gst_gbs.nmea", {"no_residuals", "hint", "predicted_hpl_m", "receiver_sigma_enu_m"}),
        ("nmea/septentrio_polarx2_grs_gbs.nmea", {"position_2d"}),
    ],
)
def test_recordings(log, expected):
    assert check_each_shape(replay(shared(f"data/{log}"))) >= expected
