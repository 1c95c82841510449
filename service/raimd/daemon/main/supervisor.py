"""Keeps one worker process alive: notices when it dies or hangs, and starts another."""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from raimd.daemon.job import Job
from raimd.daemon.logs import log
from raimd.daemon.sources.reconnect import Backoff
from raimd.daemon.worker_pipe import ClearOrders, Downlink

_START_S = 60.0  # imports on a small, busy computer


class Supervisor:
    def __init__(self, receiver: str, job: Job, hung_after_s: float) -> None:
        self._receiver = receiver
        self._job = pickle.dumps(job)
        self._hung_after_s = hung_after_s
        self._backoff = Backoff(0.05, 10.0)
        self._process: subprocess.Popen[bytes] | None = None
        self._killed: list[subprocess.Popen[bytes]] = []
        self._started_s = 0.0
        self._due_s = 0.0  # of the worker's next word or, with no worker, of the next start
        self.downlink: Downlink | None = None
        self.clear_orders: ClearOrders | None = None

    def is_due(self) -> bool:
        """With a worker: it has hung. Without: it is time to start one."""
        self._killed = [process for process in self._killed if process.poll() is None]
        return time.monotonic() >= self._due_s

    def start(self, cached: bytes | None, memory: bytes | None) -> None:
        self._started_s = time.monotonic()
        try:
            self._process = self._spawn(self._job + pickle.dumps((cached, memory)))
        except OSError as error:
            self.restart(f"could not be started ({error.strerror})")
        else:
            self._due_s = self._started_s + _START_S
            log(logging.INFO, "worker_started", f"process {self._process.pid}", self._receiver)

    def receive(self) -> list[list[Any]] | None:
        """What the worker has said, apart from its pulse. None if it has died."""
        events = self.downlink.receive() if self.downlink else []
        if not events:
            return events
        busy_s = events[-1][1] if events[-1][0] == "pulse" else 0.0
        self._due_s = time.monotonic() + self._hung_after_s + busy_s
        return [event for event in events if event[0] != "pulse"]

    def restart(self, what_happened: str) -> None:
        self.stop()
        now_s = time.monotonic()
        self._due_s = now_s + self._backoff.wait_s(now_s - self._started_s)
        log(logging.ERROR, "worker_failed", f"the worker {what_happened}: starting another", self._receiver)

    def stop(self) -> None:
        """Does not wait, as a process stuck in the kernel may take its time."""
        if self._process is not None:
            self._process.send_signal(signal.SIGKILL)
            self._killed.append(self._process)
        for pipe in (self.downlink, self.clear_orders):
            if pipe is not None:
                os.close(pipe.descriptor)
        self._process = self.downlink = self.clear_orders = None

    def close(self) -> None:
        self.stop()
        for process in self._killed:
            with suppress(subprocess.TimeoutExpired):
                process.wait(1.0)

    def _spawn(self, orders: bytes) -> subprocess.Popen[bytes]:
        (job_in, job_out), (uplink_in, uplink_out), (clear_in, clear_out) = os.pipe(), os.pipe(), os.pipe()
        self.downlink, self.clear_orders = Downlink(uplink_in), ClearOrders(clear_out)
        workers_ends = job_in, uplink_out, clear_in
        threading.Thread(target=_deliver, args=(job_out, orders), daemon=True).start()
        try:
            # Its own session keeps Ctrl-C from it: the daemon must publish its last word first.
            return subprocess.Popen(
                [sys.executable, "-P", "-m", "raimd.daemon.worker", *map(str, workers_ends)],
                stdout=subprocess.DEVNULL,
                pass_fds=workers_ends,
                start_new_session=True,
            )
        finally:
            for descriptor in workers_ends:
                os.close(descriptor)


def _deliver(descriptor: int, orders: bytes) -> None:
    with suppress(BrokenPipeError), open(descriptor, "wb") as pipe:
        pipe.write(orders)
