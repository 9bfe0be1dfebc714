"""The layout of text in columns: from its header, or else from its first record."""

import re
from collections.abc import Callable
from dataclasses import replace

from gccp.data.readers.delimited import QUOTED, SPACES, has_long_tag, split
from gccp.data.readers.files import File, Layout, shown, suffix_of
from gccp.data.readers.numbers import NUMBER
from gccp.data.readers.settings import REQUIRED, Header

TITLE_ROWS = 10
DELIMITERS = {"csv": ";,|", "spaces": SPACES, "trec": SPACES, "colon": ":"}  # the others have tabs
TREC_RUN = ("qid", "Q0", "docid", "rank", "score", "")
TREC_QRELS = ("qid", "iteration", "docid", "rel")
TREC_HEADERS = (TREC_RUN, TREC_RUN[:5], TREC_QRELS)
# The documented positions, by the number of columns.
POSITIONS: dict[str, dict[int, Header]] = {
    "queries": {2: ("id", "text")},
    "corpus": {2: ("id", "text"), 3: ("id", "title", "text"), 4: ("id", "", "title", "text")},
    "run": {3: ("qid", "docid", "score"), 4: ("qid", "docid", "rank", "score")}
    | {5: TREC_RUN[:5], 6: TREC_RUN},
    "qrels": {3: ("qid", "docid", "rel"), 4: TREC_QRELS},
}
TOP1000 = Layout("top1000", "\t", header=("qid", "pid", "query", "passage"))
TOP1000_LINE = re.compile(r"(?:(?=[\w.#-]*\d)[\w.#-]+\t){2}(?:(?=[^\t]*[^\W\d])[^\t]+(?:\t|$)){2}")
TREC_LINE = re.compile(r"\s*\S+\s+Q?0(\s+\S+){2}")
FIRST_DELIMITER = re.compile(rf"(?:{QUOTED.pattern}|[^;,|]*)([;,|])")
FOR_SENTENCES = (
    " If a space follows each id, set dataset.format.queries=spaces. If there are no ids, set "
    "dataset.format.queries=lines."
)
RECORD_LINE = re.compile(r'\s*(<top|\{")|[^\t]+\t+\S')
# An id has a digit, but is not a word such as 2FA or 401k.
LEADING_ID = re.compile(r'\s*"?(?!\d+[A-Za-z]+ )(?=[\w.#/-]*\d)[\w.#/-]+"?([;,|: ])')


def delimited_layout(file: File) -> Layout:
    """The header is the first row that holds the required names."""
    settings = file.settings
    # A column that the user gave by its number says nothing about a row being the header.
    by_name = {key: cells for key, cells in settings.columns.items() if int not in map(type, cells)}
    readings = [replace(settings, columns=by_name), replace(settings, columns={})]

    def has_required_names(cells: list[str]) -> bool:
        return any(map(settings.knows, cells)) and not all(r.missing(cells) for r in readings)

    def has_a_known_name(cells: list[str]) -> bool:
        return any(map(settings.knows, cells)) and not re.search(r"\d", cells[0])

    if settings.format == "top1000":
        return TOP1000
    if settings.format and settings.is_numbered:
        return _by_position(file)
    found = find_header(file, has_required_names) or find_header(file, has_a_known_name, rows=1)
    return found or _by_position(file)


def find_header(
    file: File, is_header: Callable[[list[str]], bool], rows: int = TITLE_ROWS
) -> Layout | None:
    """Looks in the first `rows` rows, and in the comments among them."""
    for number, line in file.head.items():
        is_comment = line.startswith("#")
        below = next((text for n, text in file.head.items() if n > number and text[0] != "#"), "")
        for delimiter in _possible_delimiters(file, line) if len(line) < 10_000 else ():
            cells = split(line.lstrip("# "), delimiter)
            # A sentence may have "id" and "title" among its words.
            is_prose = delimiter == SPACES and (rows == 1 or (file.settings.has_text and cells[2:]))
            fits = not is_comment or len(cells) == len(split(below, delimiter))
            if len(cells) > 1 and fits and not is_prose and is_header(cells):
                return _layout(file, delimiter, line, tuple(cells), first_line=number + 1)
        rows -= not is_comment
        if not rows:
            break
    return None


def _possible_delimiters(file: File, line: str) -> str:
    if file.settings.format:
        return DELIMITERS.get(file.settings.format, "\t")
    return "\t" if "\t" in line.strip() else ";,| "


def _layout(file: File, delimiter: str, line: str, header: Header, first_line: int = 0) -> Layout:
    """In TSV a quote is text, unless the first cell of the file is quoted."""
    stated = file.settings.format
    name = {"\t": "tsv", SPACES: "spaces", ":": "colon"}.get(delimiter, "csv")
    if name == "tsv" and not stated and QUOTED.fullmatch(line.partition("\t")[0]):
        name = "quoted-tsv"
    name = stated or name
    quoting = "doubled" if name == "tsv" and not stated else "none"
    quoting = "full" if name in ("csv", "quoted-tsv") else quoting
    if name in ("tsv", "spaces") and not first_line and header in TREC_HEADERS:
        name = "trec"
    return Layout(name, delimiter, quoting, header, bool(first_line), first_line)


def _by_position(file: File) -> Layout:
    settings = file.settings
    role = settings.role
    first = file.first_lines[0]
    if TOP1000_LINE.fullmatch(first.rstrip()) and not (settings.format or settings.columns):
        return TOP1000
    delimiter = _delimiter(file)
    if delimiter == "" and role == "queries" and not settings.columns:
        return Layout("lines")
    header = _usual_header(file, split(first, delimiter), delimiter) if delimiter else None
    if delimiter and header:
        return _layout(file, delimiter, first, header)
    keys = (f"dataset.columns.{role}.{group[0]}={n}" for n, group in enumerate(REQUIRED[role], 1))
    example = ",".join(POSITIONS[role][2 if settings.has_text else 3])
    raise file.error(
        next(number for number, line in file.head.items() if line == first),
        f"cannot tell the columns of {shown(first.strip())}. Add a header such as '{example}'.",
        f"Or give the format and the columns, as in dataset.format.{role}=tsv {' '.join(keys)}."
        + (FOR_SENTENCES if role == "queries" else ""),
    )


def _delimiter(file: File) -> str | None:
    """The character that ends the first record's id: "" for plain sentences, and None in doubt."""
    settings = file.settings
    lines = file.first_lines
    found = FIRST_DELIMITER.match(lines[0])
    if settings.format:
        return found[1] if found and settings.format == "csv" else _possible_delimiters(file, "")[0]
    has_only_tabs = lines[0].strip().count("\t") == (5 if settings.role == "run" else 3)
    if not settings.has_text and TREC_LINE.match(lines[0]) and not has_only_tabs:
        return SPACES
    if "\t" in (lines[0] if suffix_of(file.path) == ".tsv" else lines[0].strip()):
        return "\t"
    if found and suffix_of(file.path) == ".csv":
        return found[1]
    if not settings.has_text:
        return found[1] if found and " " not in found[0].strip() else SPACES
    # Any sentence splits at a space, so here an id must have a digit. The first line decides
    # whether there are ids, and the other lines must not contradict it.
    with_ids = sum(bool(LEADING_ID.match(line)) for line in lines)
    if found := LEADING_ID.match(lines[0]):
        is_clear = with_ids == len(lines) or re.match(r"[\w.#/-]*\d[;,|]\S", lines[0])
        return found[1] if is_clear else None
    return None if 2 * with_ids > len(lines) or any(map(RECORD_LINE.match, lines)) else ""


def _usual_header(file: File, cells: list[str], delimiter: str) -> Header | None:
    """The names of the first record's cells, or None if it is not a record of this role."""
    settings = file.settings
    role = settings.role
    width = len(cells)
    while width > 2 and not cells[width - 1]:
        width -= 1
    if delimiter == ":":  # the Million Query track's lines are id:priority:text
        has_priority = all(re.match(r"\d+:\d:.", line) for line in file.first_lines)
        return ("id", "priority", "text") if has_priority else ("id", "text")
    if settings.has_text and delimiter == SPACES:
        return POSITIONS[role][2]
    if role == "run" and has_long_tag(cells):
        return TREC_RUN
    if settings.is_numbered:
        return ("",) * len(cells)
    header = POSITIONS[role].get(width)
    if settings.has_text:
        return header if width != 4 or "://" in cells[1] else None
    if not (header and NUMBER.fullmatch(cells[min(width, 5) - 1].removeprefix("L"))):
        return None
    if role == "run" and width == 4:
        is_qrels = cells[1] in ("0", "Q0") and cells[3].isdigit()
        return header if cells[2].isdigit() and not is_qrels else None
    is_rank = role == "run" and width == 3 and cells[2].isdigit()
    return ("qid", "docid", "rank") if is_rank else header
