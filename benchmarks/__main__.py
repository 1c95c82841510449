"""Every speed figure, each beside its baseline, in one run: `python -m benchmarks`."""

import os
import subprocess
import sys

_PARTS = (["replay"], ["stages"], ["levels"], ["methods", "speed"], ["latency"], ["faults"])


def main() -> None:
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    for name, *arguments in _PARTS:
        print(f"\n## python -m benchmarks.{name}", *arguments, end="\n\n", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *arguments], env=environment, check=True)


if __name__ == "__main__":
    main()
