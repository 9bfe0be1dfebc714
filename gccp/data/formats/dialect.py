"""Works out from a file's first lines how its columns are parted, quoted and ordered."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from gccp.data.formats.numbers import NUMBER
from gccp.data.formats.schema import Columns, Schema
from gccp.data.formats.text import MAX_LINE, mistake, shown

Lines = Sequence[tuple[int, str]]
SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", SPACES)
TITLE_LINES = 10
QUOTED = re.compile(r'"[^"]*(?:""[^"]*)*"')


class Dialect(NamedTuple):
    delimiter: str
    quoted: bool
    columns: Columns = ()
    first_line: int = 0

    def rows(self, lines: Iterable[tuple[int, str]], path: Path) -> Iterator[tuple[int, list[str]]]:
        source = iter(lines)
        for number, line in source:
            if self.delimiter == SPACES:
                cells = line.split(None, 1 if self.columns[-1:] == ("text",) else -1)
            elif self.quoted and '"' in line:
                cells = self._quoted_row(line, source, path, number)
            else:
                cells = line.rstrip("\n").split(self.delimiter)
                if '""' in line:  # doubled quotes are a spreadsheet's, even in a raw file
                    cells = [_unquoted(cell) if '""' in cell else cell for cell in cells]
            if any(map(str.strip, cells)):
                yield number, cells

    def _quoted_row(
        self, line: str, source: Iterator[tuple[int, str]], path: Path, number: int
    ) -> list[str]:
        def continued() -> Iterator[str]:
            yield line
            yield from (more for _, more in source)

        csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
        try:
            return next(
                csv.reader(
                    continued(), delimiter=self.delimiter, skipinitialspace=True, strict=True
                )
            )
        except csv.Error as error:
            problem = 'a quote is not closed where its cell ends. Inside quotes, write " as "".'
            raise mistake(path, number, problem) from error


def detect(sample: Lines, schema: Schema, path: Path) -> Dialect:
    return _from_header(sample, schema, path) or _from_values(sample, schema, path)


def _from_header(sample: Lines, schema: Schema, path: Path) -> Dialect | None:
    for at, (number, line) in enumerate(sample[:TITLE_LINES]):
        for delimiter in DELIMITERS if len(line) < 10_000 else ():
            cells = line.split(None if delimiter == SPACES else delimiter)
            columns = schema.columns(cells)
            # A query can have "id" and "text" among its words.
            is_prose = delimiter == SPACES and schema.has_text and len(cells) != 2
            if columns and not is_prose:
                quoted = _is_quoted(sample[at:], delimiter)
                return Dialect(delimiter, quoted, columns, number + 1)
    return None


def _from_values(sample: Lines, schema: Schema, path: Path) -> Dialect:
    data = [(number, line) for number, line in sample if not re.match(r"# |sep=.$", line)] or sample
    first_number, first = data[0]
    trials = []
    for delimiter in DELIMITERS:
        spaced_text = delimiter == SPACES and schema.has_text
        dialect = Dialect(delimiter, _is_quoted(data, delimiter), ("id", "text") * spaced_text)
        rows = _readable_rows(dialect, data, path)
        fitting = [row for row in rows if _fits(row, schema, delimiter)]
        share = len(fitting) / max(len(rows), 1)
        if share >= 0.5:
            # Any text splits at a space, so that comes last; of ; and , the earlier parts the id.
            place = -1 if delimiter == "\t" else first.find(delimiter) % (len(first) + 1)
            is_trec = delimiter.isspace() and all(row[1] in ("0", "Q0") for row in fitting)
            rank = (spaced_text, -share, not is_trec, delimiter == SPACES, place)
            trials.append((rank, dialect, fitting))
    if trials:
        _, dialect, rows = min(trials, key=lambda trial: trial[0])
        width = _width(rows, dialect, schema)
        layout = schema.layouts.get(width)
        if columns := layout and layout([row for row in rows if len(row) == width]):
            # A line that begins like a comment is data if it reads as data.
            lead = [one for one in sample if one[0] < first_number and not schema.has_text]
            starts = (
                n for n, row in dialect.rows(lead, path) if _fits(row, schema, dialect.delimiter)
            )
            return dialect._replace(columns=columns, first_line=next(starts, first_number))
    raise mistake(
        path,
        first_number,
        f"cannot tell the columns of {shown(first.strip())}. Use a header such as "
        f"'{schema.example}', and ids without spaces.",
    )


def _readable_rows(dialect: Dialect, sample: Lines, path: Path) -> list[list[str]]:
    """Each line by itself, so that one broken quote does not hide the rest."""
    if dialect.delimiter != SPACES and dialect.quoted:
        readable = csv.reader(
            (line[:100_000] for _, line in sample),
            delimiter=dialect.delimiter,
            skipinitialspace=True,
        )
        try:
            return [row for row in readable if any(row)]
        except csv.Error:
            return []
    return [cells for _, cells in dialect.rows(sample, path)]


def _fits(row: Sequence[str], schema: Schema, delimiter: str) -> bool:
    if schema.has_text:
        return len(row) > 1 and (delimiter == "\t" or len(row[0].split()) == 1)
    cells = _trimmed(row)
    last_number = cells[min(len(cells), 5) - 1] if cells else ""
    return len(cells) in schema.layouts and NUMBER.fullmatch(last_number.strip()) is not None


def _width(rows: Sequence[Sequence[str]], dialect: Dialect, schema: Schema) -> int:
    if not schema.has_text:
        return Counter(len(_trimmed(row)) for row in rows).most_common(1)[0][0]
    # Where rows differ in width, the surplus is delimiters inside the text.
    if len({len(row) for row in rows}) > 1 and min(map(len, rows)) == 2:
        return 2
    return max(2, *(len(_trimmed(row)) for row in rows))


def _trimmed(row: Sequence[str]) -> Sequence[str]:
    filled = [at for at, cell in enumerate(row) if cell.strip()]
    return row[: filled[-1] + 1] if filled else []


def _is_quoted(sample: Lines, delimiter: str) -> bool:
    """In TSV a quote is mostly plain text, unless the file shows a spreadsheet's hand."""
    if delimiter != "\t":
        return True
    text = "".join(line for _, line in sample)
    whole_cell = re.compile(rf"(?<![^\t\n]){QUOTED.pattern}(?![^\t\n])")
    cells, rest = whole_cell.findall(text), whole_cell.sub("", text)
    if '"' in re.sub(r'\t"[^\t]*\Z', "", rest):  # the sample may end inside a cell
        return False
    needed_quotes = any('""' in cell[1:-1] or ("\n" in cell and "\t" not in cell) for cell in cells)
    commas_are_quoted = "," not in rest and sum("," in cell for cell in cells) > 1
    return needed_quotes or commas_are_quoted or whole_cell.match(text) is not None


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if QUOTED.fullmatch(cell) else cell
