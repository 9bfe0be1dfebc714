"""Works out from a file's first lines how its columns are parted, quoted and ordered."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from gccp.data.formats.schema import NUMBER, Header, Schema
from gccp.data.formats.text import MAX_LINE, mistake, shown

Lines = Sequence[tuple[int, str]]
SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", SPACES)
TITLE_LINES = 10
QUOTED = re.compile(r'"[^"]*(?:""[^"]*)*"')


class Dialect(NamedTuple):
    delimiter: str
    quoted: bool
    ends_in_text: bool = False  # an id and a text, which may hold the delimiter
    header: Header = ()
    first_line: int = 0
    has_header: bool = False
    is_prose: bool = False

    def rows(
        self, lines: Iterable[tuple[int, str]], schema: Schema, path: Path
    ) -> Iterator[tuple[int, list[str]]]:
        source, delimiter = iter(lines), self.delimiter
        splits = 1 if self.ends_in_text else -1
        for number, line in source:
            if line[:1] == "#" and self.is_comment(line, schema):
                continue
            if delimiter == SPACES:
                cells = line.split(None, splits)
            elif self.quoted and '"' in line:
                cells = self._quoted_row(line, source, path, number)
            else:
                cells = line.rstrip("\n").split(delimiter)
                if '""' in line:  # doubled quotes are a spreadsheet's, even in a raw file
                    cells = [_unquoted(cell) if '""' in cell else cell for cell in cells]
            if cells and (cells[0].strip() or any(map(str.strip, cells))):
                yield number, cells

    def is_comment(self, line: str, schema: Schema) -> bool:
        """An id may begin with # too, so a line that reads as a record is one."""
        cells = line.rstrip("\n").split(None if self.delimiter == SPACES else self.delimiter)
        if len(cells) < 2 or len(cells[0].split()) > 1:
            return True
        if schema.has_text:
            return self.delimiter == SPACES and not cells[0].strip("#")
        if self.has_header:
            return len(cells) != len(self.header) or not any(map(NUMBER.fullmatch, cells[1:]))
        is_trec = cells[1] in ("0", "Q0")
        return not (_fits(cells, schema, self.delimiter) and (is_trec or cells[0].strip("#")))

    def _quoted_row(
        self, line: str, source: Iterator[tuple[int, str]], path: Path, number: int
    ) -> list[str]:
        def continued() -> Iterator[str]:
            yield line
            yield from (more for _, more in source)

        hosts_limit = csv.field_size_limit(MAX_LINE)
        try:
            return next(
                csv.reader(
                    continued(), delimiter=self.delimiter, skipinitialspace=True, strict=True
                )
            )
        except csv.Error as error:
            problem = 'a quote is not closed where its cell ends. Inside quotes, write " as "".'
            raise mistake(path, number, problem) from error
        finally:
            csv.field_size_limit(hosts_limit)


def detect(sample: Lines, schema: Schema, path: Path) -> Dialect:
    return _from_header(sample, schema, path) or _from_values(sample, schema, path)


def has_long_tag(cells: Sequence[str]) -> bool:
    """A run's tag may hold spaces. An id with spaces would shift a number into the tag's place."""
    return [bool(NUMBER.fullmatch(cell)) for cell in cells[3:6]] == [True, True, False]


def _from_header(sample: Lines, schema: Schema, path: Path) -> Dialect | None:
    uncommented = [at for at, (_, line) in enumerate(sample) if not line.startswith("#")]
    for at, (number, line) in enumerate(sample[: min(uncommented, default=0) + TITLE_LINES]):
        for delimiter in DELIMITERS if len(line) < 10_000 else ():
            parting = None if delimiter == SPACES else delimiter
            cells = line.removeprefix("#").split(parting)
            # A query can have "id" and "text" among its words, and so can a comment.
            is_prose = delimiter == SPACES and schema.has_text and len(cells) != 2
            if is_prose or not schema.is_header(cells):
                continue
            below = [sample[row][1].split(parting) for row in uncommented if row > at][:1]
            if line.startswith("#") and not _heads(cells, below, schema, delimiter):
                continue
            if line.startswith("#") and delimiter != SPACES and not cells[0].strip():
                cells[0] = "#"
            header = tuple(_unquoted(cell.strip()) for cell in cells)
            ends_in_text = len(cells) == 2 and schema.tiers(header).get("text") == [[1]]
            quoted = _is_quoted(sample[at:], delimiter)
            return Dialect(delimiter, quoted, ends_in_text, header, number + 1, has_header=True)
    return None


def _heads(cells: list[str], below: list[list[str]], schema: Schema, delimiter: str) -> bool:
    """Whether a line that begins with # is a header, and no comment."""
    if delimiter != SPACES:
        return all(len(row) >= len(cells) for row in below)
    is_as_wide = schema.has_text or all(len(row) == len(cells) for row in below)
    return is_as_wide and sum(map(schema.knows, cells)) >= len(cells) - 2


def _from_values(sample: Lines, schema: Schema, path: Path) -> Dialect:
    data = [(n, line) for n, line in sample if not re.match(r"#+( |$)|sep=.$", line)] or sample
    first_number, first = data[0]
    trials = []
    for delimiter in DELIMITERS:
        spaced_text = delimiter == SPACES and schema.has_text
        dialect = Dialect(delimiter, _is_quoted(data, delimiter), spaced_text)
        rows = _readable_rows(dialect, data, schema, path)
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
        layout = schema.layouts.get(width, lambda _: None)
        header = layout([row[:width] for row in rows if len(row) >= width])
        header = ("",) * width if schema.is_numbered else header
        # A first line with no number is a header whose names we do not know.
        if header and (schema.has_text or schema.is_numbered or re.search(r"\d", first)):
            start = sample[0][0] if sample[0][1].startswith("#") else first_number
            is_prose = schema.has_text and not schema.chosen and _is_prose(rows, data, dialect)
            ends_in_text = schema.has_text and width == 2
            return Dialect(*dialect[:2], ends_in_text, header, start, is_prose=is_prose)
    raise mistake(
        path,
        first_number,
        f"cannot tell the columns of {shown(first.strip())}. Use a header such as "
        f"'{schema.example}' and ids without spaces, or set dataset.columns.{schema.role}.",
    )


def _is_prose(rows: Sequence[Sequence[str]], lines: Lines, dialect: Dialect) -> bool:
    """Lines of plain text split at a space or a comma too, but few of them begin with an id."""
    rests = [line.partition(dialect.delimiter)[2] for _, line in lines]
    is_punctuation = dialect.delimiter != "\t" and all(rest[:1] in " " for rest in rests)
    ids = sum(re.search(r"\d|\w[_:/]\w", row[0]) is not None for row in rows)
    return (dialect.delimiter == SPACES or is_punctuation) and ids <= 0.75 * len(rows)


def _readable_rows(dialect: Dialect, sample: Lines, schema: Schema, path: Path) -> list[list[str]]:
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
    return [cells for _, cells in dialect.rows(sample, schema, path)]


def _fits(row: Sequence[str], schema: Schema, delimiter: str) -> bool:
    if schema.has_text:
        return len(row) > 1 and (delimiter == "\t" or len(row[0].split()) == 1)
    cells = _trimmed(row)
    if schema.is_numbered:
        return len(schema.tiers(cells)) >= len(schema.chosen)
    last_number = cells[min(len(cells), 5) - 1] if cells else ""
    is_known = len(cells) in schema.layouts or (6 in schema.layouts and has_long_tag(cells))
    return is_known and NUMBER.fullmatch(last_number.strip()) is not None


def _width(rows: Sequence[Sequence[str]], dialect: Dialect, schema: Schema) -> int:
    if not schema.has_text:
        width = Counter(len(_trimmed(row)) for row in rows).most_common(1)[0][0]
        return width if schema.is_numbered else min(width, max(schema.layouts))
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
