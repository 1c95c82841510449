"""Time per epoch by stage, for the ESBC day as it is stored: Hatanaka-compressed and gzipped."""

import time
from collections import defaultdict
from typing import Final

import numpy as np
import orjson

from benchmarks.stations import STATIONS
from raimd.files.playback import Playback
from raimd.monitor.settings import Settings

_STAGES: Final = ("linearise_ms", "integrity_ms", "message_ms")


def main() -> None:
    esbc = STATIONS["esbc"]
    playback = Playback([esbc.path], Settings(), esbc.nav)
    times_ms: defaultdict[str, list[float]] = defaultdict(list)
    began_s = time.perf_counter()
    for body in playback:
        made_s = time.perf_counter()
        orjson.dumps(body)
        ended_s = time.perf_counter()
        times_ms["read and decode"].append(1e3 * (made_s - began_s) - body["timing"]["total_ms"])
        for stage in _STAGES:
            times_ms[stage.removesuffix("_ms")].append(body["timing"][stage])
        times_ms["JSON"].append(1e3 * (ended_s - made_s))
        times_ms["whole chain"].append(1e3 * (ended_s - began_s))
        began_s = time.perf_counter()
    print("| stage | median, ms | mean | 99th percentile |\n" + "|---" * 4 + "|")
    for stage, each_ms in times_ms.items():
        figures = np.median(each_ms), np.mean(each_ms), np.percentile(each_ms, 99)
        print("| {} | {:.2f} | {:.2f} | {:.2f} |".format(stage, *figures))


if __name__ == "__main__":
    main()
