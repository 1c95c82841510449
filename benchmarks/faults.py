"""How long a subscriber takes to learn of each kind of failure: `python -m benchmarks.faults`.

The real daemon, a simulated 10 Hz receiver on loopback TCP, and a time to alert of 1 s. Each failure begins
just after an `ok` epoch, which is the worst moment. The time runs to the message that tells of it or, where
none can come, to the end of the last `valid_for_s`.
"""

import argparse
import os
import random
import resource
import signal
import statistics
import sys
import tempfile
import time
from collections.abc import Callable

from benchmarks.rig import Heard, Live, Rig, worker_pid

TIME_TO_ALERT_S = 1.0

Fault = Callable[[Live], object]


def _silence(live: Live) -> None:
    live.players[0].alter = lambda _: b""


def _garbage(live: Live) -> None:
    noise = random.Random(1)
    live.players[0].alter = lambda data: noise.randbytes(len(data))


def _frozen_time(live: Live) -> None:
    first: list[bytes] = []

    def repeat(data: bytes) -> bytes:
        first[:] = first or [data]
        return first[0]

    live.players[0].alter = repeat


def _backlog(live: Live) -> None:
    """The link carries a quarter of what the receiver sends, and queues the rest."""
    queued = bytearray()

    def throttle(data: bytes) -> bytes:
        queued.extend(data)
        passed = bytes(queued[: len(data) // 4])
        del queued[: len(passed)]
        return passed

    live.players[0].alter = throttle


def _disk_full(live: Live) -> None:
    """A limit on file size makes the daemon's writes fail as a full disk does, and needs no privilege."""
    resource.prlimit(live.daemon.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))


FAULTS: dict[str, Fault] = {
    "silence": _silence,
    "garbage": _garbage,
    "frozen time": _frozen_time,
    "backlog": _backlog,
    "unplugged": lambda live: live.feeds[0].hang_up(),
    "worker stopped": lambda live: os.kill(worker_pid(live.daemon), signal.SIGSTOP),
    "worker killed": lambda live: os.kill(worker_pid(live.daemon), signal.SIGKILL),
    "daemon terminated": lambda live: live.daemon.process.terminate(),
    "daemon killed": lambda live: live.daemon.process.kill(),
    "disk full": _disk_full,
}


def time_to_know(live: Live, fault: Fault) -> tuple[float, str]:
    """Seconds from the fault until the subscriber knows, and how it does."""
    last = live.subscriber.until_ok()[-1]
    fault_s = time.monotonic()
    fault(live)
    # Past an expiry the subscriber knows by itself, but the daemon's own word is what is timed.
    while (left_s := _expiry_s(last) + TIME_TO_ALERT_S - time.monotonic()) > 0:
        heard = next(live.subscriber.during(left_s), None)
        if heard is None:
            break
        if news := _news(heard):
            return heard.at_s - fault_s, news
        if heard.at_s - fault_s > 10 * TIME_TO_ALERT_S:
            return float("inf"), "never told"
        last = heard
    return _expiry_s(last) - fault_s, "valid_for_s ran out"


def _expiry_s(heard: Heard) -> float:
    return heard.at_s + float(heard.message["valid_for_s"])


def _news(heard: Heard) -> str | None:
    if heard.says("alert", "stale"):
        return f"{heard.kind}: {', '.join(heard.message['reasons'])}"
    if warnings := heard.message.get("warnings"):
        return f"heartbeat: {', '.join(warnings)}; status {heard.message['status']}"
    return None


def measure(name: str) -> tuple[float, str]:
    with tempfile.TemporaryDirectory() as directory, Rig() as rig:
        live = rig.live("--time-to-alert", TIME_TO_ALERT_S, "--record", directory)
        return time_to_know(live, FAULTS[name])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=5)
    trials = parser.parse_args().trials
    print("| fault | median s | worst s | how the subscriber knows |\n|---|---|---|---|")
    worst_s = 0.0
    for name in FAULTS:
        times_s, ways = zip(*(measure(name) for _ in range(trials)), strict=True)
        worst_s = max(worst_s, *times_s)
        how = " or ".join(sorted(set(ways)))
        print(f"| {name} | {statistics.median(times_s):.3f} | {max(times_s):.3f} | {how} |", flush=True)
    if worst_s > TIME_TO_ALERT_S:
        sys.exit(f"{worst_s:.3f} s is beyond the time to alert of {TIME_TO_ALERT_S:g} s")


if __name__ == "__main__":
    main()
