"""Takes the daemon through troubles with RTKLIB's caster, and prints its log. Needs a network of its own."""

import json
import math
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.rig import Feed, Player, Rig
from raimd.studies.simulate import Scenario, simulate
from tests.daemon.support import PATIENT, eventually, until_corrected


class Caster:
    def __init__(self, program, feed):
        station = feed.source.replace("tcp:", "tcpcli:")
        words = [program, "-in", station, "-out", "ntripc://ann:right-word@:2101/HILL"]
        self.process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def close(self):
        self.process.kill()
        self.process.wait()


def main(program):
    with tempfile.TemporaryDirectory() as folder, Rig() as rig:
        password = Path(folder, "password")
        password.write_text("wrong-word\n")
        rover, station = rig.keep(Feed()), rig.keep(Feed())
        caster = rig.keep(Caster(program, station))
        base = "--base", "ntrip://ann@127.0.0.1/HILL", "--base-password-file", password
        daemon = rig.daemon(rover.source, *base, "--reconnect-after", 2.5, *PATIENT)
        subscriber = rig.subscriber(daemon)
        daemon.wait_for("connected")
        rig.keep(
            Player(simulate(Scenario(math.inf, 2.0, in_view=20, base_m=500.0)), rover.send, station.send)
        )

        def recover(count):
            eventually(lambda: len(daemon.said("base_connected")) == count)
            return until_corrected(subscriber)

        daemon.wait_for("base_rejected")
        password.write_text("right-word\n")
        heard = recover(1)

        caster.process.send_signal(signal.SIGSTOP)
        daemon.wait_for("base_stalled")
        caster.process.send_signal(signal.SIGCONT)
        heard += recover(2)

        earlier = len(daemon.said("base_disconnected"))
        caster.close()
        eventually(lambda: len(daemon.said("base_disconnected")) > earlier)
        rig.keep(Caster(program, station))
        heard += recover(3)
        print(json.dumps({"log": daemon.log, "epochs": [it.message for it in heard if it.kind == "epoch"]}))


if __name__ == "__main__":
    main(sys.argv[1])
