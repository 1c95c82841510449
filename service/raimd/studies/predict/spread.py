"""Running jobs in this process, in a pool of processes or on a Dask cluster."""

import logging
import multiprocessing
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, TypeVar

from raimd_protocols.errors import InputError

Result = TypeVar("Result")

LOCAL_CLUSTER = "local"

_JOBS_PER_WORKER = 4  # in flight: enough to keep it busy, and few enough that memory stays flat
_CONNECT_S = 10


def _ignore_interrupts() -> None:
    """Ctrl-C reaches every process of the group, and only the parent should answer it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def dask_setup(worker: object) -> None:
    """Dask calls this by name, in each worker that preloads this module."""
    _ignore_interrupts()


@dataclass(frozen=True, slots=True)
class Spread:
    workers: int = 1
    dask: str | None = None  # a scheduler's address, or LOCAL_CLUSTER

    def run(self, jobs: Iterable[Callable[[], Result]]) -> Iterator[Result]:
        """The result of each job, in order. Jobs must pickle."""
        if self.workers == 1 and self.dask is None:
            yield from (job() for job in jobs)
            return
        with ExitStack() as stack:
            executor, workers = self._cluster(stack) if self.dask else self._pool(stack)
            pending: deque[Future[Result]] = deque()
            try:
                for job in jobs:
                    pending.append(executor.submit(job))
                    if len(pending) >= _JOBS_PER_WORKER * workers:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
            except BrokenExecutor:
                raise InputError("a worker was killed, perhaps for lack of memory: lower --workers") from None
            finally:
                for future in pending:
                    future.cancel()

    def _pool(self, stack: ExitStack) -> tuple[Executor, int]:
        pool = ProcessPoolExecutor(self.workers, multiprocessing.get_context("spawn"), _ignore_interrupts)
        return stack.enter_context(pool), self.workers

    def _cluster(self, stack: ExitStack) -> tuple[Executor, int]:
        try:
            import distributed
        except ImportError:
            raise InputError("--dask needs Dask: pip install 'raimd[dask]'") from None
        dask: Any = distributed  # it has few annotations
        scheduler = self.dask
        if scheduler == LOCAL_CLUSTER:
            scheduler = stack.enter_context(
                dask.LocalCluster(
                    n_workers=self.workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    # Even without a dashboard it serves HTTP, by default on a fixed port.
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                    preload=[__name__],
                    silence_logs=logging.ERROR,
                )
            )
        try:
            client = stack.enter_context(dask.Client(scheduler, timeout=_CONNECT_S))
            client.wait_for_workers(1, timeout=_CONNECT_S)
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot use the Dask scheduler {self.dask}: {error}; "
                "give the tcp://HOST:PORT of one that has workers, or local"
            ) from None
        return client.get_executor(pure=False), sum(client.nthreads().values())
