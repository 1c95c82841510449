"""From the last byte of an epoch to the subscriber: `python -m benchmarks.latency`.

The real daemon, 40 simulated satellites on two frequencies at 10 Hz, and loopback TCP on both sides.
With --base, a base sends an epoch a second, each just before one of the rover's.
Between epochs a byte goes through a bare relay, which shows how much of the delay is the machine's.
"""

import argparse
import time
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.relay import Relay
from benchmarks.rig import BASE_M, Feed, Rig, Station, Subscriber
from raimd.monitor.inject import Fault
from raimd.studies.simulate import Scenario, simulate

RATE_HZ = 10.0
SATELLITES = 40
_WARM_UP_EPOCHS = 10


@dataclass(frozen=True, slots=True)
class Result:
    latencies_ms: list[float]
    relayed_ms: list[float]
    ok: int
    exact: int  # epochs that excluded the faulty satellites and no other
    corrected: int


def measure(seconds: float, faults: int, hold_s: float = 10.0, base: bool = False) -> Result:
    """With `hold_s` 0 no exclusion is remembered, so that every epoch has to find all the faults anew."""
    sky = Scenario(rate_hz=RATE_HZ, in_view=SATELLITES)
    faulty = next(simulate(sky)).satellites[1 : 1 + 3 * faults : 3]
    start_s = _WARM_UP_EPOCHS / RATE_HZ
    steps = tuple(
        Fault(name, (-1) ** index * (150.0 + 30 * index), start_s=start_s)
        for index, name in enumerate(faulty)
    )
    # Made beforehand, so that the simulator does not compete with what is timed.
    scenario = replace(sky, duration_s=start_s + seconds, faults=steps, base_m=BASE_M if base else None)
    epochs = list(simulate(scenario))
    latencies_ms, relayed_ms, ok, exact, corrected = [], [], 0, 0, 0
    with Rig() as rig:
        relay = rig.keep(Relay())
        relayed = rig.keep(Subscriber(relay.endpoint))
        feed, station = rig.keep(Feed()), rig.keep(Station())
        daemon = rig.daemon(feed.source, "--quiet", "--hold", hold_s, *(station.options if base else ()))
        subscriber = rig.subscriber(daemon)
        daemon.wait_for("connected")
        station.admit(1 if base else 0)
        begun_s = time.monotonic()
        for epoch in epochs:
            time.sleep(max(begun_s + epoch.elapsed_s - time.monotonic(), 0.0))
            station.send(epoch.base_data)
            sent_s = time.monotonic()
            feed.send(epoch.data)
            heard = subscriber.until(lambda heard: heard.kind == "epoch")[-1]
            if epoch.elapsed_s >= start_s:
                latencies_ms.append(1e3 * (heard.at_s - sent_s))
                ok += heard.says("ok")
                exact += set(heard.message["excluded"]) == set(faulty)
                corrected += heard.message["corrections"] is not None
                time.sleep(max(sent_s + 0.5 / RATE_HZ - time.monotonic(), 0.0))
                sent_s = time.monotonic()
                relay.send()
                relayed_ms.append(1e3 * (relayed.until(lambda _: True)[-1].at_s - sent_s))
    return Result(latencies_ms, relayed_ms, ok, exact, corrected)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0, help="for each case")
    parser.add_argument("--base", action="store_true", help="with a simulated base")
    options = parser.parse_args()
    print("| case | epochs | ok | right exclusions | corrected | median ms | 90% | 99% | worst |", end="")
    print(" bare relay: median | 99% |\n" + "|---" * 11 + "|")
    for case, faults, hold_s in (
        ("no fault", 0, 10.0),
        ("8 faults", 8, 10.0),
        ("8 faults, --hold 0", 8, 0.0),
    ):
        result = measure(options.seconds, faults, hold_s, options.base)
        times_ms = (
            *np.percentile(result.latencies_ms, [50, 90, 99, 100]),
            *np.percentile(result.relayed_ms, [50, 99]),
        )
        figures = " | ".join(f"{ms:.1f}" for ms in times_ms)
        counts = f"{len(result.latencies_ms)} | {result.ok} | {result.exact} | {result.corrected}"
        print(f"| {case} | {counts} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
