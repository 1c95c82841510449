"""From the last byte of an epoch to the subscriber: `python -m benchmarks.latency`.

The real daemon, 40 simulated satellites on two frequencies at 10 Hz, and loopback TCP on both sides.
"""

import argparse
import time
from dataclasses import dataclass

import numpy as np

from benchmarks.rig import Feed, Rig
from raimd.monitor.inject import Fault
from raimd.studies.simulate import Scenario, simulate

RATE_HZ = 10.0
SATELLITES = 40
_WARM_UP_EPOCHS = 10


@dataclass(frozen=True, slots=True)
class Result:
    latencies_ms: list[float]
    ok: int
    exact: int  # epochs that excluded the faulty satellites and no other


def measure(seconds: float, faults: int, hold_s: float = 10.0) -> Result:
    """With `hold_s` 0 no exclusion is remembered, so that every epoch has to find all the faults anew."""
    sky = Scenario(rate_hz=RATE_HZ, in_view=SATELLITES)
    faulty = next(simulate(sky)).satellites[1 : 1 + 3 * faults : 3]
    start_s = _WARM_UP_EPOCHS / RATE_HZ
    steps = tuple(
        Fault(name, (-1) ** index * (150.0 + 30 * index), start_s=start_s)
        for index, name in enumerate(faulty)
    )
    # Made beforehand, so that the simulator does not compete with what is timed.
    epochs = list(simulate(Scenario(start_s + seconds, RATE_HZ, in_view=SATELLITES, faults=steps)))
    latencies_ms, ok, exact = [], 0, 0
    with Rig() as rig:
        feed = rig.keep(Feed())
        daemon = rig.daemon(feed.source, "--quiet", "--hold", hold_s)
        subscriber = rig.subscriber(daemon)
        daemon.wait_for("connected")
        begun_s = time.monotonic()
        for epoch in epochs:
            time.sleep(max(begun_s + epoch.elapsed_s - time.monotonic(), 0.0))
            sent_s = time.monotonic()
            feed.send(epoch.data)
            heard = subscriber.until(lambda heard: heard.kind == "epoch")[-1]
            if epoch.elapsed_s >= start_s:
                latencies_ms.append(1e3 * (heard.at_s - sent_s))
                ok += heard.says("ok")
                exact += set(heard.message["excluded"]) == set(faulty)
    return Result(latencies_ms, ok, exact)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0, help="for each case")
    seconds = parser.parse_args().seconds
    print("| case | epochs | ok | right exclusions | median ms | 90% | 99% | worst |\n" + "|---" * 8 + "|")
    for case, faults, hold_s in (
        ("no fault", 0, 10.0),
        ("8 faults", 8, 10.0),
        ("8 faults, --hold 0", 8, 0.0),
    ):
        result = measure(seconds, faults, hold_s)
        figures = " | ".join(f"{ms:.1f}" for ms in np.percentile(result.latencies_ms, [50, 90, 99, 100]))
        print(
            f"| {case} | {len(result.latencies_ms)} | {result.ok} | {result.exact} | {figures} |", flush=True
        )


if __name__ == "__main__":
    main()
