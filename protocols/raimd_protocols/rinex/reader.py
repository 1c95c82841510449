"""Records from a stream of one or more RINEX files."""

from collections.abc import Callable, Iterable, Iterator

from raimd_protocols.context import StreamContext
from raimd_protocols.errors import InputError
from raimd_protocols.records import Record
from raimd_protocols.rinex.header import read_header
from raimd_protocols.rinex.navigation import RINEX2_SYSTEMS, read_navigation
from raimd_protocols.rinex.observations import ObservationReader
from raimd_protocols.rinex.text import Damage, documents, line_blocks, numbered, type_and_system

Expander = Callable[[Iterator[bytes]], Iterator[bytes]]


def file_type(head: bytes) -> str | None:
    """Either "observation" or "navigation", if a RINEX file begins within these bytes."""
    document = next(documents([head]), None)
    if document is None:
        return None
    observed = document.compact or type_and_system(next(document.blocks))[0] == "O"
    return "observation" if observed else "navigation"


def read_rinex(
    chunks: Iterable[bytes], damage: Damage, expand: Expander, context: StreamContext | None = None
) -> Iterator[Record]:
    """Damaged records are skipped and reported; a damaged header raises InputError.

    `expand` turns Compact RINEX into plain, whose lines are then the ones that messages count.
    The header's position is given only where the context is a base's.
    """
    for document in documents(chunks):
        blocks = line_blocks(expand(document.blocks)) if document.compact else document.blocks
        lines = numbered(blocks, document.first_line)
        header = read_header(lines)
        if header.file_type == "O":
            yield from ObservationReader(header, damage, context or StreamContext()).read(lines)
        elif header.file_type in (RINEX2_SYSTEMS if header.version < 3 else ("N",)):
            yield from read_navigation(header, lines, damage)
        else:
            raise InputError(
                f"line {document.first_line}: RINEX of type {header.file_type!a} holds neither observations "
                "nor ephemerides; give a file of type O or N"
            )
