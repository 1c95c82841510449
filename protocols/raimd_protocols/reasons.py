"""Why an epoch is not `ok`."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Literal, Self, TypeAlias

Status: TypeAlias = Literal["ok", "unavailable", "alert"]


class Reason(StrEnum):
    """Each code once, with the status that it brings and the advice that goes with it."""

    status: Status
    advice: str

    def __new__(cls, code: str, status: Status = "unavailable", advice: str = "") -> Self:
        member = str.__new__(cls, code)
        member._value_, member.status, member.advice = code, status, advice
        return member

    STALE = "stale", "alert", "check the receiver, its cable and its rate"
    BACKLOG = "backlog", "alert", "use a faster link, or fewer messages"
    DISCONNECTED = "disconnected", "alert", "check the cable or the network"
    WORKER_FAILED = "worker_failed", "alert", "the daemon's log has the cause"
    SHUTDOWN = "shutdown", "alert", "start the daemon again"
    END_OF_INPUT = "end_of_input", "alert", "give a source that stays open"
    INTERNAL_ERROR = "internal_error", "alert", "report the logged error, with a recording"
    FAULT_NOT_EXCLUDED = "fault_not_excluded", "alert", "check that --environment fits the surroundings"
    SPOOFING = "spoofing", "alert", "navigate by other means"
    CONSTELLATIONS_DISAGREE = (
        "constellations_disagree",
        "alert",
        "one may be counterfeit: navigate by other means",
    )
    DISCONTINUITY = (
        "discontinuity",
        "alert",
        "navigate by other means; if the vehicle did move so, raise --top-speed",
    )

    STARTING = "starting", "unavailable", "wait for the first epoch"
    NO_EPHEMERIS = "no_ephemeris", "unavailable", "wait half a minute for ephemerides, or give --nav"
    TOO_FEW_SATELLITES = "too_few_satellites", "unavailable", "give the antenna more sky"
    NO_REDUNDANCY = "no_redundancy", "unavailable", "give the antenna more sky, or track more systems"
    NOT_CONVERGED = "not_converged", "unavailable", "check that the ephemerides are of the same day"
    NO_BOUND = "no_bound", "unavailable", "track more satellites and more constellations"
    GPS_UNCONFIRMED = "gps_unconfirmed", "unavailable", "track a third constellation, to tell which is right"
    ASSUMPTIONS_VIOLATED = (
        "assumptions_violated",
        "unavailable",
        "use --environment auto, or give the antenna more sky",
    )
    DEADLINE = "deadline", "unavailable", "raise --budget-ms, or lower the receiver's rate"
    HPL_EXCEEDS_LIMIT = "hpl_exceeds_limit", "unavailable", "raise --hal if your vehicle allows it"
    VPL_EXCEEDS_LIMIT = "vpl_exceeds_limit", "unavailable", "raise --val if your vehicle allows it"
    EMT_EXCEEDS_LIMIT = "emt_exceeds_limit", "unavailable", "this operation needs tighter --support"
    ACCURACY_EXCEEDS_LIMIT = "accuracy_exceeds_limit", "unavailable", "this operation needs tighter --support"

    # Only on a receiver's own fix.
    NO_FIX = "no_fix", "unavailable", "give the antenna more sky"
    NO_HEIGHT = "no_height", "unavailable", "a bound needs a 3D fix"
    NO_RESIDUALS = "no_residuals", "unavailable", "turn on raw measurements, or residuals"
    NO_DIRECTIONS = "no_directions", "unavailable", "turn on the satellites' directions"
    RESIDUALS_UNMATCHED = "residuals_unmatched", "unavailable", "turn on the list of satellites in use"
    RESIDUALS_INCOMPLETE = "residuals_incomplete", "unavailable", "turn on raw measurements"
    RESIDUAL_CLIPPED = "residual_clipped", "unavailable", "turn on raw measurements"
    DIRECTIONS_TOO_COARSE = "directions_too_coarse", "unavailable", "turn on raw measurements"
    DEAD_RECKONING = "dead_reckoning", "unavailable", "only a fix from satellites can be bounded"
    DATUM_NOT_WGS84 = "datum_not_wgs84", "unavailable", "set the receiver's datum to WGS 84"

    def hint(self, source: str) -> str | None:
        """The advice in the terms of one protocol, where it has any."""
        return _HINTS.get((source, self))


_HINTS = {
    ("nmea", Reason.NO_RESIDUALS): "turn on GRS, GSA and GSV in every epoch, or raw measurements",
    ("nmea", Reason.NO_HEIGHT): "a bound needs a 3D fix in GGA or GNS",
    ("nmea", Reason.NO_DIRECTIONS): "turn on GSV, or send it more often",
    ("nmea", Reason.RESIDUALS_UNMATCHED): (
        "turn on GSA in every epoch with GRS, and NMEA 4.10 for several systems"
    ),
    ("nmea", Reason.DATUM_NOT_WGS84): Reason.DATUM_NOT_WGS84.advice,
    ("ubx-nav", Reason.NO_RESIDUALS): (
        "turn on UBX-NAV-SAT (NAV-SVINFO on older receivers) in every epoch, or RXM-RAWX and RXM-SFRBX"
    ),
    ("ubx-nav", Reason.NO_DIRECTIONS): "turn on UBX-NAV-SAT or NMEA GSV",
}


def status_of(reasons: Iterable[Reason]) -> Status:
    """The gravest that any of them brings."""
    statuses = {reason.status for reason in reasons}
    return "alert" if "alert" in statuses else "unavailable" if statuses else "ok"
