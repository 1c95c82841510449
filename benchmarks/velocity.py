"""The horizontal velocity's error and stated accuracy, beside RTKLIB's error."""

import argparse
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks import rtklib
from benchmarks.stations import RECORDINGS, monitored
from raimd.files.truth import Truth, load_truth
from raimd.gnss.geodesy import local_frame
from raimd.monitor.settings import Settings
from raimd_protocols.arrays import Matrix, Vector
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.wire import Message


def _true_m_s(truth: Truth, time: GpsTime) -> tuple[Matrix, Vector] | None:
    """The local frame, and the track's velocity in it over the second around that time."""
    before_m, after_m = truth.at(time.plus(-0.5)), truth.at(time.plus(0.5))
    if before_m is None or after_m is None:
        return None
    return (frame := local_frame(after_m)), frame @ (after_m - before_m)


def errors_m_s(messages: Iterable[Message], truth: Truth) -> Matrix:
    """A row for each epoch with a true velocity: the error and its stated sigma, or NaN."""
    rows = []
    for message in messages:
        if true := _true_m_s(truth, GpsTime(message["gps_week"], message["tow_s"])):
            ours = message["velocity"] or dict.fromkeys(
                ("east_m_s", "north_m_s", "horizontal_sigma_m_s"), np.nan
            )
            error_m_s = np.hypot(ours["east_m_s"] - true[1][0], ours["north_m_s"] - true[1][1])
            rows.append((error_m_s, ours["horizontal_sigma_m_s"]))
    return np.array(rows)


def _rtklibs_m_s(name: str, truth: Truth) -> Vector:
    with tempfile.TemporaryDirectory() as folder:
        rows = rtklib.solve(rtklib.plain_files(RECORDINGS[name], Path(folder)), Path(folder))
    known = ((row[15:18], _true_m_s(truth, GpsTime(int(row[0]), row[1]))) for row in rows)
    return np.array([np.hypot(*(true[0] @ theirs - true[1])[:2]) for theirs, true in known if true])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", default=["tlse", "hong-kong", "berlin"], help=", ".join(RECORDINGS)
    )
    print(
        "| recording | epochs with one | 95% error, m/s | within 3 sigmas | RTKLIB: epochs | 95% error |\n"
        + "|---" * 6
        + "|"
    )
    for name in parser.parse_args().names:
        truth = load_truth(RECORDINGS[name].truth_path)
        error_m_s, sigma_m_s = errors_m_s(monitored(RECORDINGS[name].records(), Settings()), truth).T
        given, theirs_m_s = np.isfinite(error_m_s), _rtklibs_m_s(name, truth)
        print(
            f"| {name} | {given.mean():.0%} | {np.nanpercentile(error_m_s, 95):.2f} | "
            f"{(error_m_s <= 3 * sigma_m_s)[given].mean():.1%} | {len(theirs_m_s) / len(given):.0%} | "
            f"{np.percentile(theirs_m_s, 95):.2f} |"
        )


if __name__ == "__main__":
    main()
