"""The published messages as types. A test holds them to message.schema.json.

A key that the first release lacked is NotRequired, since its saved messages have the same schema number.
"""

from typing import Any, Literal, NotRequired, TypeAlias, TypedDict

from raimd_protocols.reasons import Reason, Status

Indication: TypeAlias = Literal["unknown", "none", "indicated"]
FixKind: TypeAlias = Literal["standalone", "differential", "rtk_float", "rtk_fixed", "dead_reckoning"]
SurroundingsKind: TypeAlias = Literal["open_sky", "in_doubt", "street", "hopeless"]


class Stamp(TypedDict):
    """Added to every body as it is published."""

    schema: int
    run_id: str
    seq: int
    receiver: str


class Standing(TypedDict):
    status: Status
    reasons: list[Reason]
    valid_for_s: float


class StateBody(Standing):
    """With the time of the latest epoch, if there has been one."""

    gps_week: int | None
    tow_s: float | None


class AlertBody(StateBody):
    previous_status: Status | None


class HeartbeatBody(StateBody):
    warnings: list[str]


class LatLon(TypedDict):
    lat_deg: float
    lon_deg: float


class Position(LatLon):
    height_m: float
    ecef_m: list[float]


class ReceiverFix(Position):
    kind: FixKind
    hpl_m: float | None
    vpl_m: float | None


class VelocityKeys(TypedDict):
    east_m_s: float
    north_m_s: float
    up_m_s: float | None
    horizontal_sigma_m_s: float
    vertical_sigma_m_s: float | None


class Accuracy(TypedDict):
    horizontal_m: float
    vertical_m: float


class CorrectionKeys(TypedDict):
    age_s: float
    distance_m: float
    satellites: int


class SurroundingsKeys(TypedDict):
    kind: SurroundingsKind
    reflection_m: float
    remembered: bool


class SatelliteEntry(TypedDict):
    id: str
    state: Literal["used", "excluded", "unused"]
    reason: str | None
    az_deg: float | None
    el_deg: float | None
    residual_m: float | None
    sigma_m: float | None
    cn0_dbhz: NotRequired[float | None]


class Timing(TypedDict):
    input_ms: float
    linearise_ms: float
    integrity_ms: float
    message_ms: float
    total_ms: float
    budget_ms: float | None
    sent_s: NotRequired[float]


class LevelKeys(TypedDict):
    hpl_m: float | None
    vpl_m: float | None
    emt_m: float | None
    sigma_acc_m: float | None
    p_not_monitored: NotRequired[float | None]


class Remarks(TypedDict, total=False):
    """Keys that only some epochs have."""

    receiver_fix: ReceiverFix | None  # added to every epoch once the monitor has finished with it
    surroundings: SurroundingsKeys | None
    fix_corrected: bool
    predicted_hpl_m: float | None
    predicted_vpl_m: float | None
    hint: str
    position_2d: LatLon
    suspected_by_receiver: list[str]
    receiver_sigma_enu_m: list[float]
    overbound: dict[str, Any] | None
    slopes: dict[str, Any] | None


class EpochBody(Standing, LevelKeys, Remarks):
    gps_week: int
    tow_s: float
    position: Position | None
    velocity: NotRequired[VelocityKeys | None]
    accuracy: NotRequired[Accuracy | None]
    corrections: NotRequired[CorrectionKeys | None]
    geoid_separation_m: NotRequired[float | None]
    hal_m: float
    val_m: float | None
    excluded: list[str]
    method: str
    source: str
    operation: str
    support: str
    environment: str
    jamming: Indication
    spoofing: Indication
    satellites: list[SatelliteEntry]
    timing: Timing


Body: TypeAlias = EpochBody | AlertBody | HeartbeatBody
