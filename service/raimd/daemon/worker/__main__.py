"""A worker process: `python -m raimd.daemon.worker JOB_FD UPLINK_FD CLEAR_FD`, started by the daemon."""

import ctypes
import gc
import logging
import pickle
import signal
import sys

from raimd.daemon.worker_pipe import ClearOrders, Uplink

_PR_SET_PDEATHSIG = 1


class _Forward(logging.Handler):
    """A worker's log goes through the daemon's, so that a blocked stderr cannot hold it up."""

    def __init__(self, uplink: Uplink) -> None:
        super().__init__(logging.WARNING)
        self._uplink = uplink

    def emit(self, record: logging.LogRecord) -> None:
        thread = record.threadName or ""
        event = thread if thread.startswith("base_") else "worker_error"
        self._uplink.send("log", record.levelno, event, self.format(record))


def main() -> None:
    signal.signal(
        signal.SIGUSR1, signal.SIG_IGN
    )  # it is for the daemon, but may be sent to the whole service
    if sys.platform == "linux":
        # Even a hung worker must not outlive the daemon and keep the port. A running one sees its pipe close.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    uplink = Uplink(int(sys.argv[2]))
    logging.getLogger().addHandler(_Forward(uplink))
    logging.captureWarnings(True)
    try:
        _work(int(sys.argv[1]), uplink, ClearOrders(int(sys.argv[3])))
    except Exception:
        logging.exception("the worker failed")
        sys.exit(1)


def _work(job_descriptor: int, uplink: Uplink, clear_orders: ClearOrders) -> None:
    from raimd.daemon.worker.chain import Chain
    from raimd.daemon.worker.warm_up import warm_up

    with open(job_descriptor, "rb") as orders:
        try:
            job, (cached, memory) = pickle.load(orders), pickle.load(orders)
        except (EOFError, pickle.UnpicklingError):
            return  # the daemon has gone
    warm_up(job.settings, serial=job.source.kind == "serial")
    chain = Chain(job, cached, memory, uplink, clear_orders)
    gc.freeze()  # full collections would otherwise walk every imported module in the middle of an epoch
    chain.run()


if __name__ == "__main__":
    main()
