"""Works out from a file's first lines how its columns are parted, quoted and ordered."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from gccp.data.detection.head import Head
from gccp.data.detection.numbers import counts_up, numbers_by_query
from gccp.data.detection.schemas import Schema
from gccp.data.formats.delimited import QUOTED, has_long_tag, unquoted
from gccp.data.formats.json_records import PAIRS
from gccp.data.formats.layout import SPACES, Dialect, Header, Layout
from gccp.data.formats.numbers import NUMBER
from gccp.data.formats.qrels import TREC_QRELS
from gccp.data.formats.runs import TREC_RUN
from gccp.data.formats.text import line_error, shown

Lines = Sequence[tuple[int, str]]
Rows = Sequence[Sequence[str]]
DELIMITERS = {None: "\t;,| ", "tsv": "\t", "quoted-tsv": "\t", "csv": ",;|", "spaces": " "}
TITLE_LINES = 10
EMPTY_ROW = re.compile(r'\s*|(?:"")?([,;\t])(?:\1|""| )*\n?')
COMMENT = re.compile(r"#+( |$)|sep=.$")
WHOLE_CELL = re.compile(rf"(?<![^\t\n]){QUOTED.pattern}(?![^\t\n])")


def delimited_layout(head: Head, schema: Schema) -> Layout:
    filled = (numbered for numbered in head.lines() if not EMPTY_ROW.fullmatch(numbered[1]))
    lines = list(islice(filled, head.size + head.text.count("\n# ")))
    if not lines:
        return Layout(head.path, schema.role, "tsv", Dialect("\t"))
    if len(lines) > 1 and all(line.startswith('{"') for _, line in lines[1:3]):
        problem = "this is not JSON, as the next lines are. Remove it."
        raise line_error(head.path, lines[0][0], problem)
    text = "".join(line for _, line in lines)
    possible = DELIMITERS.get(schema.format, SPACES)
    delimiters = [delimiter for delimiter in possible if delimiter in text] or [possible[0]]
    dialect = _from_header(lines, delimiters, schema) or _from_values(lines, delimiters, schema)
    if dialect is None:
        number, line = next((pair for pair in lines if not COMMENT.match(pair[1])), lines[0])
        problem = (
            f"cannot tell the columns of {shown(line.strip())}. Use a header such as "
            f"'{schema.example}' and ids without spaces, or set dataset.format.{schema.role} and "
            f"dataset.columns.{schema.role}."
        )
        raise line_error(head.path, number, problem)
    return Layout(head.path, schema.role, _format(dialect), dialect)


def _format(dialect: Dialect) -> str:
    if dialect.delimiter not in ("\t", SPACES):
        return "csv"
    if not dialect.has_header and dialect.header in (TREC_RUN, TREC_RUN[:5], TREC_QRELS):
        return "trec"
    if dialect.delimiter == SPACES:
        return "spaces"
    return "quoted-tsv" if dialect.quoting == "full" else "tsv"


def _from_header(lines: Lines, delimiters: Sequence[str], schema: Schema) -> Dialect | None:
    if schema.format and schema.is_numbered:
        return None
    uncommented = [index for index, (_, line) in enumerate(lines) if not line.startswith("#")]
    for index, (number, line) in enumerate(lines[: min(uncommented, default=0) + TITLE_LINES]):
        for delimiter in delimiters if len(line) < 10_000 else ():
            cells = _cells(line.removeprefix("#"), delimiter)
            if not schema.is_header(cells) or _is_text(cells, delimiter, schema):
                continue
            below = [_cells(lines[row][1], delimiter) for row in uncommented if row > index][:1]
            if line.startswith("#"):
                if not _is_commented_header(cells, below, delimiter, schema):
                    continue
                cells[0] = cells[0].strip() or "#"
            header = tuple(unquoted(cell.strip()) for cell in cells)
            dialect = _quoting(lines[index:], delimiter, schema)
            return replace(dialect, header=header, has_header=True, first_line=number + 1)
    return None


def _is_text(cells: Sequence[str], delimiter: str, schema: Schema) -> bool:
    """A query can have "id", "title" and "number" among its words."""
    if delimiter != "\t" and any("\t" in cell.strip() for cell in cells):
        return True
    has_id = re.fullmatch(r"\S*\d", cells[0].strip()) and not schema.knows(cells[0])
    return schema.has_text and bool(has_id or (delimiter == SPACES and len(cells) != 2))


def _is_commented_header(cells: list[str], below: Rows, delimiter: str, schema: Schema) -> bool:
    if delimiter != SPACES:
        return all(len(row) >= len(cells) for row in below)
    is_as_wide = schema.has_text or all(len(row) == len(cells) for row in below)
    return is_as_wide and sum(map(schema.knows, cells)) >= len(cells) - 2


def _from_values(lines: Lines, delimiters: Sequence[str], schema: Schema) -> Dialect | None:
    data = [numbered for numbered in lines if not COMMENT.match(numbered[1])] or lines
    first_number, first = data[0]
    trials = []
    for delimiter in dict.fromkeys([*delimiters, *([] if schema.format else [SPACES])]):
        dialect = _quoting(data, delimiter, schema)
        rows = _rows(data, dialect, schema)
        fitting = [row for row in rows if _fits(row, delimiter, schema)]
        if (share := len(fitting) / max(len(rows), 1)) >= 0.5:
            # Any text splits at a space, so that comes last. Of ; and , the earlier ends the id.
            place = -1 if delimiter == "\t" else first.find(delimiter) % (len(first) + 1)
            is_trec = delimiter.isspace() and all(row[1] in ("0", "Q0") for row in fitting)
            is_spaced = delimiter == SPACES
            order = (is_spaced and schema.has_text, -share, not is_trec, is_spaced, place)
            trials.append((order, dialect, fitting))
    if not trials:
        return None
    _, dialect, rows = min(trials, key=lambda trial: trial[0])
    header = _usual_header(rows, schema) or _header_with_notes(rows, dialect, schema)
    # A first line with no number is a header whose names we do not know.
    if header and (schema.has_text or schema.is_numbered or re.search(r"\d", first)):
        start = lines[0][0] if lines[0][1].startswith("#") else first_number
        return replace(dialect, header=header, first_line=start)
    return None


def _usual_header(rows: Rows, schema: Schema) -> Header | None:
    """The column names of a file without a header, or None if it reads in several ways."""
    widths = Counter(len(_trimmed(row)) for row in rows)
    if not schema.has_text:
        width = widths.most_common(1)[0][0]
    elif min(map(len, rows)) == 2 < max(map(len, rows)):
        width = 2  # the surplus cells are delimiters inside the text
    else:
        width = max(2, *widths)
    if schema.is_numbered:
        return ("",) * width
    rows = [row for row in rows if len(row) >= width]
    if schema.role == "qrels":
        return {3: ("qid", "docid", "rel"), 4: TREC_QRELS}.get(width)
    if schema.role == "run" and width == 4:  # ColBERT's. Qrels have a 0 in the second column.
        ranks = {row[2].strip() for row in rows}
        is_ranked = all(map(str.isdigit, ranks)) and ranks & {"0", "1"}
        is_qrels = all(row[1] in ("0", "Q0") for row in rows)
        is_plain = is_ranked and not is_qrels and not _could_end_in_ranks(rows)
        return ("qid", "docid", "rank", "score") if is_plain else None
    if schema.role == "run":
        return PAIRS if width == 3 else TREC_RUN[:width]
    if schema.role == "corpus" and width == 3:
        titles, texts = (sum(len(row[column]) for row in rows) for column in (1, 2))
        is_one_text = all(row[2].startswith(" ") for row in rows)  # with a comma, and no quotes
        return ("id", "title", "text") if titles < texts and not is_one_text else None
    if schema.role == "corpus" and width == 4 and all("://" in row[1] for row in rows):
        return ("id", "", "title", "text")  # MS MARCO's documents
    return ("id", "text") if width == 2 else None


def _could_end_in_ranks(rows: Rows) -> bool:
    """Whether the fourth column counts each query's lines, and the third does not."""

    def counts_lines(column: int) -> bool:
        lists = numbers_by_query((row[0], row[column]) for row in rows)
        return bool(lists) and all(counts_up(n) and n == sorted(set(n)) for n in lists)

    return counts_lines(3) and not counts_lines(2)


def _header_with_notes(rows: Rows, dialect: Dialect, schema: Schema) -> Header | None:
    """Queries may have more columns after their text, such as a category or a narrative."""
    if schema.role != "queries" or dialect.delimiter == SPACES or min(map(len, rows)) < 3:
        return None
    texts = [row[1].strip() for row in rows]
    is_unquoted_comma = dialect.delimiter != "\t" and any(row[2].startswith(" ") for row in rows)
    # A category, a number or a language's code is one word, where a query mostly has several.
    has_words = sum(" " in text for text in texts) >= len(texts) / 2
    if is_unquoted_comma or not has_words or len(set(texts)) <= len(texts) / 2:
        return None
    return ("id", "text") + ("",) * (max(map(len, rows)) - 2)


def _rows(lines: Lines, dialect: Dialect, schema: Schema) -> list[list[str]]:
    """Splits lines leniently, so that one broken quote does not hide the rest."""
    texts = [line[:100_000] for _, line in lines]
    if dialect.quoting == "full":
        with suppress(csv.Error):
            reader = csv.reader(texts, delimiter=dialect.delimiter, skipinitialspace=True)
            return [row for row in reader if any(row)]
        return []
    if dialect.delimiter == SPACES and schema.has_text:
        return [text.split(None, 1) for text in texts]
    return [_cells(text, dialect.delimiter) for text in texts]


def _fits(row: Sequence[str], delimiter: str, schema: Schema) -> bool:
    if schema.has_text:
        is_csv = delimiter == "\t" and re.search('[,;|]"', row[0])
        return len(row) > 1 and not is_csv and (delimiter == "\t" or len(row[0].split()) == 1)
    cells = _trimmed(row)
    if schema.is_numbered:
        return len(schema.tiers(cells)) >= len(schema.chosen)
    widest = 4 if schema.role == "qrels" else len(cells) if has_long_tag(cells) else 6
    if not 3 <= len(cells) <= widest:
        return False
    last = cells[min(len(cells), 5) - 1].strip()
    return bool(NUMBER.fullmatch(last.removeprefix("L") if schema.role == "qrels" else last))


def _cells(line: str, delimiter: str) -> list[str]:
    return line.rstrip("\n").split(None if delimiter == SPACES else delimiter)


def _trimmed(row: Sequence[str]) -> Sequence[str]:
    end = len(row)
    while end and not row[end - 1].strip():
        end -= 1
    return row[:end]


def _quoting(lines: Lines, delimiter: str, schema: Schema) -> Dialect:
    """In TSV a quote is mostly plain text, unless the file shows a spreadsheet's hand."""
    if delimiter == SPACES or schema.format == "tsv":
        return Dialect(delimiter)
    if delimiter != "\t" or schema.format == "quoted-tsv":
        return Dialect(delimiter, "full")
    text = "".join(line for _, line in lines)
    cells = WHOLE_CELL.findall(text)
    rest = WHOLE_CELL.sub("", text)
    has_bare_quote = '"' in re.sub(r'\t"[^\t]*\Z', "", rest)  # the head may end inside a cell
    needed_quotes = any('""' in cell[1:-1] or ("\n" in cell and "\t" not in cell) for cell in cells)
    commas_are_quoted = "," not in rest and sum("," in cell for cell in cells) > 1
    is_quoted = needed_quotes or commas_are_quoted or WHOLE_CELL.match(text)
    return Dialect(delimiter, "full" if is_quoted and not has_bare_quote else "doubled")
