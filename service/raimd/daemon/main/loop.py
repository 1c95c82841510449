"""The daemon's main loop. It neither computes nor blocks, so the watchdog always runs."""

import logging
import select
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from raimd.daemon.cache import Cache
from raimd.daemon.job import Job
from raimd.daemon.logs import log
from raimd.daemon.main.publisher import Publisher
from raimd.daemon.main.receiver import Receiver
from raimd.daemon.main.recorder import Recorder, prepare_directory
from raimd.daemon.main.systemd import Notifier
from raimd.daemon.main.watchdogs import Listener, Watchdogs
from raimd.files.record_directory import BaseSettings
from raimd_protocols.errors import InputError
from raimd_protocols.reasons import Reason
from raimd_protocols.wire import Kind, Message

_POLL_S = 0.05  # how long a signal can go unnoticed
_LEVELS = {"ok": logging.INFO, "unavailable": logging.INFO, "alert": logging.WARNING}


@dataclass(frozen=True, slots=True)
class Storage:
    cache: Path | None = None
    record: Path | None = None
    record_cap_bytes: int = 0  # for all receivers together


def serve(
    jobs: Sequence[Job],
    publisher: Publisher,
    storage: Storage,
    listeners: Sequence[Listener],
    stop: Event,
    clear_orders: list[None],
) -> None:
    """Runs until `stop` is set or every source has ended. An only source that gave nothing is an error."""
    names = [job.source.name for job in jobs]
    recorders = _recorders(jobs, storage)
    caches = {name: Cache(storage.cache, name) for name in names}

    def keep(kind: Kind, message: Message) -> None:
        if kind == "alert":
            _log_status(message)
        elif kind == "epoch" and recorders:
            recorders[message["receiver"]].verdict(message)

    log(logging.INFO, "started", f"publishing on {publisher.endpoint}")
    watchdogs = Watchdogs(publisher, names, jobs[0].settings.operation.time_to_alert_s, [keep, *listeners])
    notifier = Notifier()
    with ExitStack() as stack:
        receivers = [
            stack.enter_context(
                closing(Receiver(job, watchdogs, caches[name], recorders.get(name), alone=len(jobs) == 1))
            )
            for job, name in zip(jobs, names, strict=True)
        ]
        try:
            notifier.send("READY=1")
            while not stop.is_set() and not all(receiver.ended for receiver in receivers):
                _turn(receivers, watchdogs)
                if clear_orders:
                    clear_orders.clear()
                    log(logging.WARNING, "clear_ordered", "SIGUSR1: clearing every receiver's held alerts")
                    for receiver in receivers:
                        receiver.clear_alerts()
                publisher.take_subscriptions()
                notifier.feed_watchdog(time.monotonic())
        finally:
            for receiver in receivers:
                receiver.finish(Reason.SHUTDOWN)
            notifier.send("STOPPING=1")
    if len(receivers) == 1 and receivers[0].why_no_epoch:
        raise InputError(receivers[0].why_no_epoch)


def _turn(receivers: list[Receiver], watchdogs: Watchdogs) -> None:
    readers: dict[int, Callable[[], None]] = {
        receiver.descriptor: receiver.receive for receiver in receivers if receiver.descriptor is not None
    }
    for descriptor in select.select(list(readers), [], [], min(watchdogs.idle_s(), _POLL_S))[0]:
        readers[descriptor]()
    watchdogs.tick()
    for receiver in receivers:
        receiver.tend()


def _recorders(jobs: Sequence[Job], storage: Storage) -> dict[str, Recorder]:
    if storage.record is None:
        return {}
    prepare_directory(storage.record)
    share_bytes, settings = storage.record_cap_bytes // len(jobs), jobs[0].settings
    base = BaseSettings(settings.base_ecef_m, settings.base_accuracy_m, relayed=jobs[0].relayed)
    return {job.source.name: Recorder(storage.record, job.source.name, share_bytes, base) for job in jobs}


def _log_status(alert: Message) -> None:
    reasons = f" ({', '.join(alert['reasons'])})" if alert["reasons"] else ""
    log(_LEVELS[alert["status"]], "status", alert["status"] + reasons, alert["receiver"])
