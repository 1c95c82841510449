"""One receiver as the daemon sees it: its worker, what outlives a worker, and its recorder."""

import logging
from typing import Any

from raimd.daemon.cache import Cache
from raimd.daemon.job import Job
from raimd.daemon.logs import log
from raimd.daemon.main.recorder import Recorder
from raimd.daemon.main.supervisor import Supervisor
from raimd.daemon.main.watchdogs import Watchdogs
from raimd.files.record_directory import BASE, JOURNAL, RAW
from raimd_protocols.reasons import Reason

# The alert does not wait for this. A restart loses the smoothing, so a short stall is sat out.
HUNG_AFTER_S = 3.0

_RECORDED = {"bytes": RAW, "base_bytes": BASE, "base_record": JOURNAL}


class Receiver:
    def __init__(
        self, job: Job, watchdogs: Watchdogs, cache: Cache, recorder: Recorder | None, alone: bool
    ) -> None:
        self._name, self._alone = job.source.name, alone
        self._watchdogs, self._cache, self._recorder = watchdogs, cache, recorder
        hung_after_s = max(HUNG_AFTER_S, job.settings.operation.time_to_alert_s)
        self._supervisor = Supervisor(self._name, job, hung_after_s + (job.settings.budget_ms or 0) / 1e3)
        self._memory: bytes | None = None  # the monitor's held alerts and last trusted track
        self._clears_owed = 0  # ordered, and not yet reported done
        self.ended = False
        self.why_no_epoch: str | None = None  # of an input that has ended without one

    @property
    def descriptor(self) -> int | None:
        """Call `receive` when this is readable."""
        return self._supervisor.downlink.descriptor if self._supervisor.downlink else None

    def receive(self) -> None:
        events = self._supervisor.receive()
        if events is None:
            self._fail("has died")
        for event in events or ():
            self._handle(event)

    def tend(self) -> None:
        if self._recorder:
            self._watchdogs.warn(self._name, ["recording_failed"] if self._recorder.failing else [])
        if not self._supervisor.is_due() or self.ended:
            return
        if self._supervisor.downlink:
            self._fail("has hung")
            return
        if self._recorder:
            self._recorder.restart(self._memory)
        self._supervisor.start(self._cache.snapshot, self._memory)
        if self._clears_owed:
            self._clears_owed = 0
            self.clear_alerts()

    def clear_alerts(self) -> None:
        """The order stands until a worker has carried it out: this one, or the next."""
        self._clears_owed += 1
        if self._supervisor.clear_orders:
            self._supervisor.clear_orders.give()

    def finish(self, cause: Reason) -> None:
        if not self.ended:
            self.ended = True
            self._watchdogs.finish(self._name, cause)
            self._supervisor.stop()

    def close(self) -> None:
        self._supervisor.close()
        self._cache.close()
        if self._recorder:
            self._recorder.close()

    def _fail(self, what_happened: str) -> None:
        self._watchdogs.fail(self._name, Reason.WORKER_FAILED)
        self._supervisor.restart(what_happened)

    def _keep(self, memory: bytes) -> None:
        self._memory = memory
        if self._recorder:
            self._recorder.keep_memory(memory)

    def _handle(self, event: list[Any]) -> None:
        match event:
            case ["epoch", body, current_at_s, memory]:
                self._watchdogs.epoch(self._name, body, current_at_s)
                self._keep(memory)
            case ["clearing"] if self._recorder:
                self._recorder.clearing()
            case ["cleared", memory]:
                self._clears_owed -= 1
                self._keep(memory)
                log(logging.WARNING, "alerts_cleared", "held alerts cleared by the operator", self._name)
            case ["lost"]:
                self._watchdogs.fail(self._name, Reason.DISCONNECTED)
            case ["end", why_no_epoch]:
                self.why_no_epoch = why_no_epoch
                if why_no_epoch and not self._alone:
                    log(logging.WARNING, "no_epochs", why_no_epoch, self._name)
                self.finish(Reason.END_OF_INPUT)
            case ["log", level, code, text]:
                log(level, code, text, self._name)
            case [tag, data] if self._recorder and tag in _RECORDED:
                self._recorder.append(_RECORDED[tag], data)
            case ["seed", navigation] if self._recorder:
                self._recorder.seed(navigation)
            case ["navigation", navigation, snapshot]:
                self._cache.keep(snapshot)
                if self._recorder:
                    self._recorder.remember(navigation)
