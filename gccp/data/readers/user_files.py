"""Reads files such as `--judgments`. Their errors suggest no `dataset.*` setting."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from gccp.data.readers import qrels
from gccp.data.readers.delimited import read_delimited
from gccp.data.readers.files import File, suffix_of
from gccp.data.readers.formats import refuse_unsupported
from gccp.data.readers.headers import find_header
from gccp.data.readers.settings import Settings, normalised
from gccp.data.readers.table import Table
from gccp.data.types import Qrels
from gccp.errors import GccpError

QRELS = Settings("qrels", are_settable=False)


class MissingColumns(GccpError):
    """No row of the file is a header with the required names."""


def read_columns(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), lossy: bool = False
) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line number and named cells, from a CSV or TSV file with a header.

    Args:
        path: The file.
        required: The names that the header must have, in any letter case.
        optional: Further columns to read where the header has them.
        lossy: Replaces bytes that are not UTF-8, for a caller that needs only ASCII cells.
    """
    file = File(path, QRELS, "replace" if lossy else "strict")
    refuse_unsupported(file, suffix_of(path))
    wanted = set(map(normalised, required))
    layout = find_header(file, lambda cells: wanted <= set(map(normalised, cells)))
    if layout is None:
        raise MissingColumns(f"{path} has no header with {', '.join(required)}: add one.")
    names = list(map(normalised, layout.header))
    found = (name for name in (*required, *optional) if normalised(name) in names)
    positions = {name: names.index(normalised(name)) for name in found}
    return (
        (line, {name: cells[position].strip() for name, position in positions.items()})
        for line, _, cells in read_delimited(file, layout)
    )


def read_qrels_file(path: Path) -> Qrels:
    return qrels.read_qrels(Table(path, QRELS))


def read_grade(text: str, path: Path, line: int) -> int:
    return qrels.read_grade(text, File(path, QRELS), line)
