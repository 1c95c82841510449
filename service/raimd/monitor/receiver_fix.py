"""The receiver's own fix in an epoch's message.

Its error is at most ours plus its distance from our position, whatever the receiver did to get it.
"""

import math

import numpy as np

from raimd.gnss.geodesy import geodetic_to_ecef, local_frame
from raimd.integrity.model import Levels
from raimd.monitor.message import level_keys, position_keys
from raimd.monitor.operations import Operation
from raimd_protocols.messages import Accuracy, EpochBody, ReceiverFix
from raimd_protocols.reasons import Reason, status_of
from raimd_protocols.records import FixEpoch

_NO_FIX_HINT = (
    "the receiver gave no fix in time for this epoch: turn on UBX-NAV-PVT or GGA in every epoch, "
    "or use --position own"
)
_OF_THE_LIMITS = (
    Reason.HPL_EXCEEDS_LIMIT,
    Reason.VPL_EXCEEDS_LIMIT,
    Reason.EMT_EXCEEDS_LIMIT,
    Reason.ACCURACY_EXCEEDS_LIMIT,
)
_EXPLAINED_SIGMAS = 3.0  # of our own error: a distance up to it says nothing against the receiver


def with_receiver_fix(body: EpochBody, fix: FixEpoch | None) -> EpochBody:
    """Adds the key, and changes nothing else."""
    return {**body, "receiver_fix": _bounded(body, fix)}


def as_receivers(body: EpochBody, fix: FixEpoch | None, operation: Operation) -> EpochBody:
    """The message with the fix as its position. No reason is lifted, since the levels only widen."""
    keys = _bounded(body, fix)
    result: EpochBody = {**body, "receiver_fix": keys, "accuracy": None}
    reasons, levels = list(body["reasons"]), None
    if keys is None or fix is None:
        reasons = [*(reason for reason in reasons if reason not in _OF_THE_LIMITS), Reason.NO_FIX]
        result["position"] = None
        if reasons[0] is Reason.NO_FIX:
            result["hint"] = _NO_FIX_HINT
    else:
        result["position"] = position_keys(np.array(keys["ecef_m"]))
        if apart_m := _apart_m(body, keys["ecef_m"]):
            result["accuracy"] = _accuracy(body.get("accuracy"), fix, apart_m)
            levels = _widened(body, apart_m)
            reasons += operation.exceeded(levels) if levels else []
    if "fix_corrected" in body:
        result["fix_corrected"] = False
    if "overbound" in body:  # its risks are those of our own position
        result["overbound"] = None
    reasons = list(dict.fromkeys(reasons))
    return {**result, **level_keys(levels), "status": status_of(reasons), "reasons": reasons}


def _bounded(body: EpochBody, fix: FixEpoch | None) -> ReceiverFix | None:
    if fix is None or fix.geodetic is None:
        return None
    lat_deg, lon_deg, height_m = fix.geodetic
    position = position_keys(geodetic_to_ecef(math.radians(lat_deg), math.radians(lon_deg), height_m))
    assert position is not None
    apart_m = _apart_m(body, position["ecef_m"])
    levels = level_keys(_widened(body, apart_m) if apart_m else None)
    return {**position, "kind": fix.kind, "hpl_m": levels["hpl_m"], "vpl_m": levels["vpl_m"]}


def _apart_m(body: EpochBody, ecef_m: list[float]) -> tuple[float, float] | None:
    """Horizontally and vertically, from our position."""
    if body["position"] is None:
        return None
    own_m = np.array(body["position"]["ecef_m"])
    east_m, north_m, up_m = (local_frame(own_m) @ (ecef_m - own_m)).tolist()
    return math.hypot(east_m, north_m), abs(up_m)


def _widened(body: EpochBody, apart_m: tuple[float, float]) -> Levels | None:
    if (p_not_monitored := body.get("p_not_monitored")) is None:
        return None
    levels = Levels(body["hpl_m"], body["vpl_m"], body["emt_m"], body["sigma_acc_m"], 0, p_not_monitored)
    return levels.widened(*apart_m)


def _accuracy(own: Accuracy | None, fix: FixEpoch, apart_m: tuple[float, float]) -> Accuracy | None:
    """What the receiver claims, unless our position contradicts it; otherwise ours and the distance."""
    if own is None:
        return None
    claimed_m = fix.accuracy_m
    if claimed_m is None and fix.sigma_enu_m:
        claimed_m = math.hypot(*fix.sigma_enu_m[:2]), fix.sigma_enu_m[2]
    sizes_m = []
    for axis, own_m in enumerate((own["horizontal_m"], own["vertical_m"])):
        believed = claimed_m is not None and apart_m[axis] <= _EXPLAINED_SIGMAS * own_m
        size_m = 0.0 if believed else math.hypot(own_m, apart_m[axis])
        sizes_m.append(round(max(size_m, claimed_m[axis] if claimed_m else 0.0, 0.001), 3))
    return {"horizontal_m": sizes_m[0], "vertical_m": sizes_m[1]}
