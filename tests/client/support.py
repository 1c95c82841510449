import queue
import subprocess
import threading
import time

from raimd.client.tracker import Received
from tests.daemon.support import PATIENT

# Short enough to wait for, and long enough for a busy test machine.
TIME_TO_ALERT_S = 2.0
QUICK = ("--time-to-alert", TIME_TO_ALERT_S, *PATIENT)


def message(status="ok", reasons=(), valid_for_s=3.0, **keys):
    return {
        "schema": 1, "run_id": "a", "seq": 0, "receiver": "rover", "status": status, "reasons": list(reasons),
        "valid_for_s": valid_for_s, "gps_week": 2349, "tow_s": 10.0, "hpl_m": 20.0, "vpl_m": 30.0,
        "position": {"lat_deg": 48.0, "lon_deg": 11.0, "height_m": 500.0}, **keys,
    }  # fmt: skip


def received(kind, at_s, *arguments, delay_s=0.0, **keys):
    return Received(kind, message(*arguments, **keys), at_s, at_s + delay_s)


class Program:
    """A running program whose lines can be waited for."""

    def __init__(self, *command, stream="stdout"):
        self.process = subprocess.Popen(list(map(str, command)), text=True, **{stream: subprocess.PIPE})
        self._lines = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, args=(getattr(self.process, stream),), daemon=True)
        self._reader.start()

    def until(self, start, timeout_s=30.0):
        """The lines up to the first that starts so."""
        lines, until_s = [], time.monotonic() + timeout_s
        while not (lines and lines[-1].startswith(start)):
            lines.append(self._lines.get(timeout=max(until_s - time.monotonic(), 0)))
        return lines

    def close(self):
        self.process.kill()
        self.process.wait()
        self._reader.join()

    def _read(self, stream):
        with stream:
            for line in stream:
                self._lines.put(line.rstrip())
