"""Text in columns: TSV, CSV, TREC's runs and qrels, `id:text` topics and MS MARCO's top1000."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, dropwhile
from pathlib import Path

from gccp.data.formats.layout import REQUIRED, SPACES, Layout, Record, position_of
from gccp.data.formats.numbers import NUMBER
from gccp.data.formats.text import MAX_LINE, TextFile, line_error, shown

QUOTED = re.compile(r'"[^"]*(?:""[^"]*)*"')


def read_delimited(file: TextFile, layout: Layout) -> Iterator[Record]:
    dialect = layout.dialect
    header = dialect.header
    delimiter = dialect.delimiter
    quoting = dialect.quoting
    width = len(header)
    splits = width - 1 if _ends_in_text(layout) else -1
    lines = dropwhile(lambda numbered: numbered[0] < dialect.first_line, file.lines())
    for number, line in lines:
        if line[:1] == "#" and _is_comment(line, layout):
            continue
        if delimiter == SPACES:
            cells = line.split(None, splits)
        elif quoting == "full" and '"' in line:
            rest = (more for _, more in lines)
            cells = _quoted_row(chain([line], rest), delimiter, file.path, number)
        else:
            cells = line.rstrip("\n").split(delimiter)
            if quoting == "doubled" and '""' in line:
                cells = [unquoted(cell) if '""' in cell else cell for cell in cells]
        if cells and (cells[0].strip() or any(map(str.strip, cells))):
            yield number, header, cells if len(cells) == width else _fitted(cells, layout, number)


def unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if QUOTED.fullmatch(cell) else cell


def has_long_tag(cells: Sequence[str]) -> bool:
    """A run's tag may hold spaces. An id with spaces would shift a number into the tag's place."""
    return [bool(NUMBER.fullmatch(cell)) for cell in cells[3:6]] == [True, True, False]


def _ends_in_text(layout: Layout) -> bool:
    """Whether the last cell takes the rest of the line, with any delimiters in it."""
    if layout.format in ("colon", "top1000"):
        return True
    is_pair = layout.role in ("queries", "corpus") and len(layout.dialect.header) == 2
    return is_pair and _positions(layout, "text") in ([], [1])


def _is_comment(line: str, layout: Layout) -> bool:
    """An id may begin with # too, so a line that has the shape of a record is one."""
    dialect = layout.dialect
    if dialect.quoting == "full" and line[1:2] != '"':
        line = QUOTED.sub("0", line)  # a quoted cell may hold the delimiter
    cells = line.rstrip("\n").split(None if dialect.delimiter == SPACES else dialect.delimiter)
    if len(cells) < 2 or re.search(r'\s\S|^#"', cells[0]) or layout.format == "colon":
        return True
    is_bare = not cells[0].strip("#")
    if layout.role in ("queries", "corpus"):
        return is_bare and dialect.delimiter == SPACES
    if dialect.has_header:
        return len(cells) != len(dialect.header) or not any(map(NUMBER.fullmatch, cells[1:]))
    is_as_wide = len(cells) == len(dialect.header) or has_long_tag(cells)
    has_number = NUMBER.fullmatch(cells[min(len(cells), 5) - 1].strip())
    return not (is_as_wide and has_number) or (is_bare and cells[1] not in ("0", "Q0"))


def _quoted_row(lines: Iterator[str], delimiter: str, path: Path, number: int) -> list[str]:
    hosts_limit = csv.field_size_limit(MAX_LINE)
    try:
        return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error as error:
        problem = 'a quote is not closed where its cell ends. Inside quotes, write " as "".'
        raise line_error(path, number, problem) from error
    finally:
        csv.field_size_limit(hosts_limit)


def _fitted(cells: list[str], layout: Layout, number: int) -> list[str]:
    """The cells of a row that has more or fewer than the header."""
    header = layout.dialect.header
    delimiter = layout.dialect.delimiter
    width = len(header)
    used = [position for column in layout.columns for position in _positions(layout, column)]
    # Editors add and strip empty cells at a line's end. Between spaces a gap would shift the rest.
    if delimiter != SPACES and len(cells) > max(used, default=len(REQUIRED[layout.role]) - 1):
        if not any(map(str.strip, cells[width:])):
            return (cells + [""] * width)[:width]
        if _ends_in_text(layout):
            return [*cells[: width - 1], delimiter.join(cells[width - 1 :])]
    if layout.format == "trec" or header[1:2] == ("Q0",):  # trec_eval takes any white space
        words = " ".join(cells).split()
        if len(words) == width or (width == 6 and has_long_tag(words)):
            return words[:width]
    remedy = (
        "An id with a space cannot go into a TREC run."
        if delimiter == SPACES and len(cells) > width
        else "Fix the line, and quote text that holds the delimiter or a line break."
    )
    found = shown(delimiter.join(cells))
    raise line_error(
        layout.path, number, f"{found} has {len(cells)} columns, not {width}. {remedy}"
    )


def _positions(layout: Layout, column: str) -> list[int]:
    cells = layout.columns.get(column, ())
    return [position_of(cell, layout.dialect.header) or 0 for cell in cells]
