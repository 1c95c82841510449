"""Remakes docs/demo.png: a simulated ramp fault and outage, drawn as `raimd report` draws them."""

import io
import time
from collections.abc import Iterator
from pathlib import Path

from PIL import Image

from raimd.files.truth import FixedTruth
from raimd.monitor.inject import Fault
from raimd.monitor.monitor import Monitor
from raimd.monitor.operations import OPERATIONS
from raimd.monitor.settings import Settings
from raimd.monitor.watchdog import Watchdog
from raimd.studies.report import history
from raimd.studies.report.evidence import Evidence, collect
from raimd.studies.report.style import MUTED, house_style, png
from raimd.studies.report.timeline import Timeline
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.stream import StreamDecoder
from raimd_protocols.wire import Message

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "demo.png"
RAMP = Fault("G05", ramp_m_s=0.5, start_s=60.0, end_s=180.0)
OUTAGE_S = (220.0, 250.0)
SCENE = Scenario(duration_s=300.0, faults=(RAMP,), outages=(OUTAGE_S,))

_VERTICAL = 1
_NO_FIX: Message = {"position": None, "hpl_m": None, "vpl_m": None, "satellites": []}


def _messages() -> Iterator[Message]:
    """Each epoch; and in a silence, what the watchdog tells subscribers instead."""
    operation = OPERATIONS["lpv"]
    decoder, monitor = StreamDecoder(), Monitor(Settings(operation), time.monotonic)
    watchdog, latest = Watchdog(operation.time_to_alert_s, 0.0), Message()
    for epoch in simulate(SCENE):
        for record in decoder.feed(epoch.data):
            if body := monitor.accept(record):
                watchdog.epoch(body, epoch.elapsed_s, epoch.elapsed_s)
                latest = {"receiver": "simulated", **body}
                yield latest
        if not epoch.data:
            _, heartbeat = watchdog.heartbeat(epoch.elapsed_s)[-1]
            yield latest | heartbeat | _NO_FIX | {"tow_s": epoch.time.tow_s}


def scene() -> Evidence:
    return collect(_messages(), FixedTruth(next(simulate(SCENE)).truth_ecef_m))[0]


def picture(evidence: Evidence) -> bytes:
    excluded_s = float(evidence.exclusions[RAMP.satellite][0, 0]) / SCENE.rate_hz
    events = {
        RAMP.start_s: f"{RAMP.satellite} drifts\nat {RAMP.ramp_m_s:g} m/s",
        excluded_s: "excluded",
        RAMP.end_s: "drift ends",
        OUTAGE_S[0]: "outage,\nthen alert",
        OUTAGE_S[1]: "recovery",
    }
    with house_style():
        figure = history.draw(evidence, Timeline(evidence.gps_s), shown=[_VERTICAL])
        axes = figure.axes[0]
        axes.set_title("Simulated receiver, vertical")
        axes.set(yscale="linear", ylim=(-2, 1.3 * evidence.limits_m[_VERTICAL]))
        for elapsed_s, event in events.items():
            axes.axvline(elapsed_s, color=MUTED, linewidth=0.6, linestyle=":")
            axes.text(elapsed_s + 1.5, 0.98, event, transform=axes.get_xaxis_transform(), va="top")
        drawn = png(figure, pixels_per_inch=150)
    file = io.BytesIO()
    Image.open(io.BytesIO(drawn)).convert("RGB").quantize(128).save(file, "png", optimize=True)
    return file.getvalue()


def main() -> None:
    print(f"{PICTURE}: {PICTURE.write_bytes(picture(scene()))} bytes")


if __name__ == "__main__":
    main()
