"""`--truth`, as `calibrate` and `report` share it."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date as Date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import click

from raimd_protocols.errors import InputError

if TYPE_CHECKING:
    from raimd.files.truth import Truth
    from raimd.studies.reference.positions import Mean

MEAN, RTK = "mean", "rtk"
TRUTH_METAVAR = f"FILE|LAT,LON,HEIGHT|{MEAN}|{RTK}"
TRUTH_HELP = (
    "The known position, with its height above the ellipsoid, or a JSON, CSV, RTKLIB .pos, NMEA or UBX file. "
    f"{MEAN}: the mean position of a static antenna. {RTK}: the log's own RTK-fixed epochs."
)


def asks_for(word: str, truth: str | None) -> bool:
    """A file of that name comes first."""
    return truth is not None and truth.lower() == word and not Path(truth).is_file()


def choose_truth(truth: str, recordings: Sequence[Path], date: Date | None) -> "Truth | Mean":
    from raimd.files.truth import fixes, load_truth
    from raimd.studies.reference.positions import Mean

    if asks_for(MEAN, truth):
        return Mean()
    if not asks_for(RTK, truth):
        return load_truth(truth, date)
    try:
        return fixes.read_logs(recordings, date, only_fixed=True)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"truth {RTK}: {error}") from None


@contextmanager
def rereadable(files: Sequence[str]) -> Iterator[list[Path]]:
    """Pipes are copied to files, for what must be read twice."""
    with TemporaryDirectory(prefix="raimd-") as directory:
        paths, pipes = list(map(Path, files)), {}
        for number, name in enumerate(files):
            if name == "-" or paths[number].is_fifo():
                paths[number] = Path(directory, f"{number}.pipe")
                pipes[str(paths[number])] = "standard input" if name == "-" else name
                with click.open_file(name, "rb") as pipe, paths[number].open("wb") as copy:
                    shutil.copyfileobj(pipe, copy)
        try:
            yield paths
        except InputError as error:
            text = str(error)
            for path, name in pipes.items():
                text = text.replace(path, name)
            raise InputError(text) from None
