"""From the sentences of one epoch to its record."""

from raimd_protocols.context import StreamContext
from raimd_protocols.filler import FillerSieve
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.messages import FixKind
from raimd_protocols.nmea.cycle import Cycle
from raimd_protocols.nmea.residuals import match_residuals
from raimd_protocols.nmea.sentences import Datum, Residual, Text, fix_kind
from raimd_protocols.nmea.sky import Sky
from raimd_protocols.reasons import Reason
from raimd_protocols.records import MAX_SATELLITES, FixEpoch, FixSatellite

_UBLOX_MESSAGES = ("ubx.NAV-", "ubx.RXM-", "nmea.PUBX")
_LARGEST_M, _LARGEST_WITH_DECIMALS_M = 999.0, 99.9


class EpochBuilder:
    def __init__(self, context: StreamContext) -> None:
        self._context = context
        self.sky = Sky(context.sightings)
        self._sieve = FillerSieve()
        self._is_wgs84 = True
        self._is_ublox = False

    def note(self, sentence: Datum | Text) -> None:
        if isinstance(sentence, Datum):
            self._is_wgs84 = sentence.is_wgs84
        elif "u-blox" in sentence.text:
            self._is_ublox = True

    def build(self, cycle: Cycle, time: GpsTime) -> FixEpoch:
        self.sky.update(cycle.views, time)
        cycle.views = []
        position = cycle.position
        lat_lon_deg, height_m = position.lat_lon_deg, position.height_m
        kind = fix_kind([it.modes for it in cycle.positions.values() if it.lat_lon_deg])
        residuals = {}
        if lat_lon_deg and cycle.active_is_certain:
            residuals = match_residuals(cycle.active, cycle.residuals, self.sky)
        if residuals and position.altitude_m is not None and not position.geoid_separation_m:
            self._context.notify(
                "no_geoid_separation",
                "GGA gives no geoid separation, so heights may be above sea level and the vertical level is "
                "widened to cover that: turn on the receiver's geoid model, or its raw measurements",
            )
        return FixEpoch(
            time,
            "nmea",
            (*lat_lon_deg, height_m) if lat_lon_deg and height_m is not None else None,
            self._sieve.sift(self._satellites(cycle, time, residuals)),
            residual_sign_known=bool(residuals) and self._sign_is_known(),
            residuals_before_fix=any(sentence.before_fix for sentence in cycle.residuals),
            position_step_m=position.step_m,
            lat_lon_deg=lat_lon_deg if height_m is None else None,
            altitude_m=position.altitude_m if height_m is None else None,
            sigma_enu_m=cycle.sigma_enu_m,
            suspects=tuple(sorted(cycle.suspects)),
            problem=self._problem(cycle, kind, bool(residuals)) if lat_lon_deg else None,
            kind=kind,
            velocity=cycle.velocity if lat_lon_deg else None,
            geoid_separation_m=position.geoid_separation_m,
        )

    def _sign_is_known(self) -> bool:
        """The standard only suggests a sign. u-blox's has been measured against its raw ranges."""
        self._is_ublox = self._is_ublox or any(
            key.startswith(_UBLOX_MESSAGES) for key in self._context.counts
        )
        return self._is_ublox

    def _problem(self, cycle: Cycle, kind: FixKind, matched: bool) -> Reason | None:
        if not self._is_wgs84:
            return Reason.DATUM_NOT_WGS84
        if kind == "dead_reckoning":
            return Reason.DEAD_RECKONING
        if not matched and any(it and it.value_m for sentence in cycle.residuals for it in sentence.slots):
            return Reason.RESIDUALS_UNMATCHED
        return None

    def _satellites(
        self, cycle: Cycle, time: GpsTime, residuals: dict[str, Residual]
    ) -> tuple[FixSatellite, ...]:
        tracked = self.sky.tracked(time)
        active = (cycle.active or cycle.earlier_active) if cycle.position.lat_lon_deg else []
        used = {name for sentence in active for name in self.sky.names(sentence) if name}
        satellites = []
        for name in sorted(used | tracked.keys())[:MAX_SATELLITES]:
            az_deg, el_deg, age_s = self._context.sightings.direction(name, time)
            value_m, step_m = residuals.get(name) or (None, 0.0)
            size_m = abs(value_m or 0.0)
            clipped = size_m >= _LARGEST_M or size_m == _LARGEST_WITH_DECIMALS_M
            satellites.append(
                FixSatellite(
                    name, name in used, az_deg, el_deg, tracked.get(name), value_m, step_m, clipped, age_s
                )
            )
        return tuple(satellites)
