"""Text in columns: TSV, CSV, TREC's runs and qrels, `id:text` topics and MS MARCO's top1000."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, dropwhile

from gccp.data.readers.files import MAX_LINE, File, Layout, Record, shown
from gccp.data.readers.numbers import NUMBER

SPACES = " "
QUOTED = re.compile(r'"[^"]*(?:""[^"]*)*"')


def read_delimited(file: File, layout: Layout) -> Iterator[Record]:
    header = layout.header
    delimiter = layout.delimiter
    width = len(header)
    splits = width - 1 if _ends_in_text(file, layout) else -1
    lines = dropwhile(lambda numbered: numbered[0] < layout.first_line, file.lines())
    for number, line in lines:
        if line[:1] == "#" and _is_comment(line, file, layout):
            continue
        if delimiter == SPACES:
            cells = line.split(None, splits)
        elif '"' not in line or layout.quoting == "none":
            cells = line.rstrip("\n").split(delimiter)
        elif layout.quoting == "full":
            cells = _quoted_row(chain([line], (rest for _, rest in lines)), delimiter, file, number)
        else:
            cells = [unquoted(c) if '""' in c else c for c in line.rstrip("\n").split(delimiter)]
        if cells and (cells[0].strip() or any(map(str.strip, cells))):
            if len(cells) != width:
                cells = _fit_to_header(cells, line, number, file, layout)
            yield number, header, cells


def read_lines(file: File, layout: Layout) -> Iterator[Record]:
    """One question a line. Its id is q and the line's number."""
    return ((n, ("id", "text"), (f"q{n}", line)) for n, line in file.lines() if line.strip())


def split(line: str, delimiter: str) -> list[str]:
    """Splits one line to find a file's layout. Unlike the reader, it accepts an unclosed quote."""
    if delimiter == SPACES:
        return line.split()
    cells = re.findall(rf"(?:^|[{delimiter}]) *({QUOTED.pattern}|[^{delimiter}]*)", f" {line}")
    return [unquoted(cell.strip()) for cell in cells]


def unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if QUOTED.fullmatch(cell) else cell


def has_long_tag(cells: Sequence[str]) -> bool:
    """Whether a TREC run's line has extra cells because its tag has spaces, and not its id."""
    return [bool(NUMBER.fullmatch(cell)) for cell in cells[3:6]] == [True, True, False]


def _ends_in_text(file: File, layout: Layout) -> bool:
    """Whether the last cell takes the rest of the line, with any delimiters in it."""
    is_pair = len(layout.header) == 2 and file.settings.positions(layout.header).get("text") == [1]
    return is_pair or layout.format in ("colon", "top1000")


def _is_comment(line: str, file: File, layout: Layout) -> bool:
    """An id may begin with # too, so a line that has the shape of a record is one."""
    cells = split(line, layout.delimiter)
    is_prose = layout.delimiter == SPACES and not re.match(r"#+[^#\s]|#+\s+Q?0\s", line)
    if len(cells) < 2 or re.search(r'\s|^#"', cells[0]) or is_prose or layout.format == "colon":
        return True
    is_as_wide = len(cells) == len(layout.header) or has_long_tag(cells)
    return not (file.settings.has_text or (is_as_wide and any(map(NUMBER.fullmatch, cells[2:]))))


def _quoted_row(lines: Iterator[str], delimiter: str, file: File, number: int) -> list[str]:
    previous_limit = csv.field_size_limit(MAX_LINE)
    try:
        return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error as error:
        problem = 'a quote is not closed where its cell ends. Inside quotes, write " as "".'
        raise file.error(number, problem) from error
    finally:
        csv.field_size_limit(previous_limit)


def _fit_to_header(
    cells: list[str], line: str, number: int, file: File, layout: Layout
) -> list[str]:
    """The cells of a row that has more or fewer than the header."""
    width = len(layout.header)
    remedy = "Quote text that holds the delimiter or a line break."
    if layout.format == "trec" or layout.header[1:2] == ("Q0",):
        # trec_eval takes any white space. Between tabs, an id may hold spaces.
        for words in (line.strip().split("\t"), " ".join(cells).split()):
            if len(words) == width or (width == 6 and has_long_tag(words)):
                return words[:width]
    elif any(map(str.strip, cells[width:])):
        if _ends_in_text(file, layout):
            return [*cells[: width - 1], layout.delimiter.join(cells[width - 1 :])]
    elif layout.delimiter != SPACES:
        # Editors add and strip empty cells at a line's end, such as a grade that is not filled in.
        used = file.settings.positions(layout.header).items()
        if all(max(at) < len(cells) or (key == "grade" and layout.has_header) for key, at in used):
            return (cells + [""] * width)[:width]
    if layout.delimiter == SPACES:
        remedy = "If an id holds a space, separate the columns with tabs."
    problem = f"{shown(line.strip())} has {len(cells)} columns, not {width}. Fix the line. {remedy}"
    advice = f"If cells are quoted, set dataset.format.{file.settings.role}=quoted-tsv."
    raise file.error(number, problem, advice if layout.format == "tsv" else "")
