"""What an epoch's message carries on request: overbounded risks, and failure mode slopes."""

from raimd.gnss.linearised import Linearised
from raimd.integrity.model import Expired, Verdict
from raimd.integrity.risk import PositionError
from raimd.integrity.risk.period import Period, PeriodRisk
from raimd.monitor.cadence import Cadence
from raimd.monitor.extras.keys import risk_keys, slope_keys
from raimd.monitor.operations import APPROACH_S
from raimd.monitor.settings import Settings
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.messages import Remarks
from raimd_protocols.signals import SATELLITE_NAMES
from raimd_protocols.wire import Message

_EPOCH_SEARCH_LIMIT = 20_000  # all sets of three among 50 satellites
_SHORTEST_INTERVAL_S = 0.001


class Extras:
    """For one receiver. The work done depends only on the data and on `expired`, so a replay repeats."""

    def __init__(self, settings: Settings) -> None:
        self._request = settings.extras
        self._operation = settings.operation
        self._period_s = self._request.period_s or settings.operation.exposure_s or APPROACH_S
        self._cadence = Cadence()
        self._period: PeriodRisk | None = None

    def keys(
        self, time: GpsTime, linearised: Linearised | None, verdict: Verdict | None, expired: Expired
    ) -> Remarks:
        """Call it on every epoch, once the status is settled. Risks are given only beside levels."""
        keys: Remarks = {}
        if self._request.overbound:
            self._follow_interval(time)
            keys["overbound"] = self._risks(linearised, verdict, expired)
        if self._request.slopes:
            keys["slopes"] = self._slopes(linearised, verdict)
        return keys

    def _follow_interval(self, time: GpsTime) -> None:
        self._cadence.advance(time)
        if self._cadence.step_s is None:
            return
        # Rounded, so that a receiver's clock steering does not discard the table.
        interval_s = max(float(f"{self._cadence.interval_s:.3g}"), _SHORTEST_INTERVAL_S)
        period = Period.from_seconds(self._period_s, interval_s, self._request.correlation_s)
        if self._period is None or self._period.period != period:
            self._period = PeriodRisk(period)

    def _risks(
        self, linearised: Linearised | None, verdict: Verdict | None, expired: Expired
    ) -> Message | None:
        if not (linearised and verdict and verdict.levels) or expired():
            return None
        error = PositionError.of(linearised.model, verdict.excluded_rows)
        if error is None:
            return None
        hal_m, val_m, period = self._operation.hal_m, self._operation.val_m, self._period
        # At most one recursion an epoch. The rest wait for later epochs, with a looser bound meanwhile.
        if period and not (val_m and period.refine(error.vertical_scores(val_m), expired)):
            period.refine(error.horizontal_scores(hal_m), expired)
        return {
            **risk_keys(error, hal_m, val_m, period),
            "period_s": self._period_s,
            "period_epochs": period and period.period.epochs,
            "correlation_time_s": self._request.correlation_s,
        }

    def _slopes(self, linearised: Linearised | None, verdict: Verdict | None) -> Message | None:
        if not linearised or not verdict or PositionError.of(linearised.model, verdict.excluded_rows) is None:
            return None
        names = [SATELLITE_NAMES[code] for code in linearised.satellites.tolist()]
        return slope_keys(
            linearised.model, verdict.excluded_rows, self._request.slopes, _EPOCH_SEARCH_LIMIT, names
        )
