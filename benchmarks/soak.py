"""The real daemon for long, and under load: `python -m benchmarks.soak [memory|load]`.

memory: a simulated day at 10 Hz, each epoch sent as soon as the one before is published, with --record on.
load: 8 receivers at 10 Hz in real time, all sending at the same instant, and 20 subscribers.
With --base, every receiver also reads a base that sends an epoch a second.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import msgpack
import numpy as np
import zmq

from benchmarks.rig import BASE_M, Feed, Player, Rig, Station, worker_pid
from raimd.monitor.inject import Fault
from raimd.studies.simulate import Scenario, simulate

RATE_HZ = 10.0
MAX_GROWTH_MB = 5.0
_SAMPLES = 24
_WARM_UP_SHARE = 0.25


def _resident_mb(pid: int) -> float:
    line = next(line for line in Path(f"/proc/{pid}/status").read_text().splitlines() if "VmRSS" in line)
    return int(line.split()[1]) / 1024


def memory(hours: float, base: bool = False) -> bool:
    """Whether memory stayed flat. A fault comes and goes every ten minutes, so exclusion is soaked too."""
    total = round(hours * 3600 * RATE_HZ)
    faults = tuple(
        Fault(f"G{1 + index % 24:02d}", 200.0, start_s=600.0 * index + 30, end_s=600.0 * index + 60)
        for index in range(round(6 * hours) + 1)
    )
    statuses: Counter[str] = Counter()
    samples_mb = []
    print("| simulated hours | daemon MB | worker MB |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as directory, Rig() as rig:
        feed, station = rig.keep(Feed()), rig.keep(Station())
        options = station.options if base else ()
        daemon = rig.daemon(feed.source, "--record", directory, "--record-max-mb", 50, *options)
        subscriber = rig.subscriber(daemon)
        daemon.wait_for("connected")
        station.admit(1 if base else 0)

        def count_verdict() -> None:
            message = subscriber.until(lambda heard: heard.kind == "epoch")[-1].message
            statuses[message["status"] + ", corrected" * bool(message["corrections"])] += 1

        scenario = Scenario(hours * 3600, RATE_HZ, faults=faults, base_m=BASE_M if base else None)
        for index, epoch in enumerate(simulate(scenario)):
            # The next epoch is simulated while the daemon works on the last.
            if index:
                count_verdict()
            station.send(epoch.base_data)
            feed.send(epoch.data)
            if (index + 1) % max(total // _SAMPLES, 1) == 0:
                samples_mb.append([_resident_mb(daemon.process.pid), _resident_mb(worker_pid(daemon))])
                figures = " | ".join(f"{mb:.1f}" for mb in samples_mb[-1])
                print(f"| {epoch.elapsed_s / 3600:.2f} | {figures} |", flush=True)
        count_verdict()
        restarts = len(daemon.said("worker_started")) - 1
    settled_mb = np.array(samples_mb[int(_WARM_UP_SHARE * len(samples_mb)) :])
    daemon_mb, worker_mb = settled_mb.max(axis=0) - settled_mb[0]
    print(f"\n{statuses.total()} epochs {dict(statuses)}; {restarts} worker restarts")
    print(f"growth after the first quarter: daemon {daemon_mb:.1f} MB, worker {worker_mb:.1f} MB")
    return bool(max(daemon_mb, worker_mb) < MAX_GROWTH_MB and not restarts)


class _Audience:
    """Many subscribers in one thread. All count their epochs, and one reads them, to spare the processor."""

    def __init__(self, endpoint: str, size: int) -> None:
        self._context = zmq.Context()
        self._sockets = [self._context.socket(zmq.SUB) for _ in range(size)]
        for subscriber in self._sockets:
            subscriber.connect(endpoint)
            subscriber.subscribe("")
        for subscriber in self._sockets:
            subscriber.recv_multipart()
        self.epochs = [0] * size
        self.reasons: Counter[str] = Counter()
        self.totals_ms: list[float] = []
        self.corrected = 0

    def listen(self, seconds: float) -> None:
        until_s = time.monotonic() + seconds
        while time.monotonic() < until_s:
            time.sleep(1.3 / RATE_HZ)
            for index, subscriber in enumerate(self._sockets):
                with suppress(zmq.Again):
                    while True:
                        self._count(index, *subscriber.recv_multipart(zmq.NOBLOCK))

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _count(self, index: int, topic: bytes, payload: bytes) -> None:
        if topic.startswith(b"epoch."):
            self.epochs[index] += 1
            if index == 0:
                message = msgpack.unpackb(payload)
                self.reasons.update(message["reasons"])
                self.corrected += message["corrections"] is not None
                self.totals_ms.append(message["timing"]["total_ms"])


def load(seconds: float, receivers: int, subscribers: int, base: bool = False) -> bool:
    """Whether every subscriber got every epoch, and none was late."""
    epochs = list(simulate(Scenario(seconds, RATE_HZ, in_view=40, base_m=BASE_M if base else None)))
    with Rig() as rig:
        feeds = [rig.keep(Feed()) for _ in range(receivers)]
        station = rig.keep(Station())
        sources = [f"r{index}={feed.source}" for index, feed in enumerate(feeds)]
        daemon = rig.daemon(*sources, "--quiet", *(station.options if base else ()))
        audience = rig.keep(_Audience(daemon.endpoint, subscribers))
        for index in range(receivers):
            daemon.wait_for("connected", f"r{index}")
        station.admit(receivers if base else 0)
        for feed in feeds:
            rig.keep(Player(epochs, feed.send, station.send if feed is feeds[0] else None))
        audience.listen(seconds + 1.0)
    expected = receivers * len(epochs)
    late = audience.reasons["deadline"] + audience.reasons["stale"]
    median_ms, high_ms, worst_ms = np.percentile(audience.totals_ms, [50, 99, 100])
    print(
        f"{receivers} receivers of 40 satellites at {RATE_HZ:g} Hz, {subscribers} subscribers, {seconds:g} s"
    )
    print(f"epochs sent {expected}; fewest received {min(audience.epochs)}; missed deadlines {late}")
    if base:
        print(f"epochs corrected {audience.corrected}")
    print(f"read to verdict: median {median_ms:.1f} ms, 99% {high_ms:.1f} ms, worst {worst_ms:.1f} ms")
    return min(audience.epochs) == expected and not late


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["memory", "load"], help="default: both")
    parser.add_argument("--hours", type=float, default=24.0, help="simulated, for memory")
    parser.add_argument("--seconds", type=float, default=300.0, help="for load")
    parser.add_argument("--receivers", type=int, default=8)
    parser.add_argument("--subscribers", type=int, default=20)
    parser.add_argument("--base", action="store_true", help="with a simulated base")
    options = parser.parse_args()
    passed = options.part == "load" or memory(options.hours, options.base)
    passed &= options.part == "memory" or load(
        options.seconds, options.receivers, options.subscribers, options.base
    )
    if not passed:
        sys.exit("the soak failed")


if __name__ == "__main__":
    main()
