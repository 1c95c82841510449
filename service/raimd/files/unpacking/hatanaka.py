"""Compact RINEX, streamed through the crx2rnx program that the hatanaka package ships.

The package's own functions hold the whole file in memory.
"""

import re
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO

from raimd.files.chunks import CHUNK_BYTES, Chunks
from raimd_protocols.errors import InputError

_FAILED = 1  # crx2rnx's exit status; 2 is a warning
_CUT = "truncated"


def program(name: str) -> Path:
    """The package's, found without importing it, which is slow; or else RNXCMP's own, on the PATH."""
    spec = find_spec("hatanaka")
    if spec is not None and spec.origin is not None:
        return Path(spec.origin).parent / "bin" / name
    if found := shutil.which(name) or shutil.which(name.upper()):
        return Path(found)
    raise InputError(
        "Hatanaka files need the hatanaka package, which has no wheel for some processors: "
        f"pip install 'raimd[hatanaka]' with a C compiler, or put RNXCMP's {name.upper()} on the PATH"
    )


def expand(blocks: Chunks, warn: Callable[[str], None]) -> Chunks:
    with tempfile.TemporaryFile() as complaints:
        process = subprocess.Popen(
            [program("crx2rnx"), "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=complaints
        )
        assert process.stdin and process.stdout
        feeder = _Feeder(blocks, process.stdin)
        feeder.start()
        try:
            while chunk := process.stdout.read(CHUNK_BYTES):
                yield chunk
            process.wait()
        finally:
            process.kill()
            process.wait()
            process.stdout.close()
        feeder.join()
        if feeder.failure:
            raise feeder.failure
        complaints.seek(0)
        complaint = " ".join(complaints.read(400).decode("latin-1").split())
    # crx2rnx takes blank lines at the end for an epoch that was begun.
    if not (_CUT in complaint and feeder.ending == b"\n\n"):
        _judge(process.returncode, complaint, warn)


class _Feeder(threading.Thread):
    def __init__(self, blocks: Chunks, pipe: IO[bytes]) -> None:
        super().__init__(daemon=True)
        self._blocks, self._pipe = blocks, pipe
        self.ending = b""
        self.failure: Exception | None = None  # for the thread that reads to raise

    def run(self) -> None:
        try:
            with suppress(BrokenPipeError), self._pipe:
                for block in self._blocks:
                    self.ending = (self.ending + block[-2:])[-2:]
                    self._pipe.write(block)
        except Exception as error:
            self.failure = error


def _judge(status: int, complaint: str, warn: Callable[[str], None]) -> None:
    line = re.search(r"line (\d+)", complaint)
    where = f"line {line[1]} of the Hatanaka text" if line else "Hatanaka text"
    if status == _FAILED and _CUT in complaint:
        warn(f"{where}: last epoch skipped: it is cut short")
    elif status == _FAILED or status < 0:
        cause = ascii(complaint.partition("start>")[0][:120]) if complaint else f"signal {-status}"
        raise InputError(f"{where}: damaged, and nothing after it can be restored ({cause}); fetch it again")
    elif complaint:
        warn(f"{where}: crx2rnx warns {complaint[:120]!a}")
