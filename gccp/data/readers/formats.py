"""A file's format, from the setting or from its suffix and first record, and its reader."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from gccp.data.readers import json_files, markup
from gccp.data.readers.delimited import read_delimited, read_lines
from gccp.data.readers.files import File, Layout, Record, suffix_of
from gccp.data.readers.headers import delimited_layout
from gccp.data.readers.lists import flattened, list_key
from gccp.data.readers.parquet import read_parquet
from gccp.errors import GccpError

# For each layout's format: its reader, and its name in the log.
READERS: dict[str, tuple[Callable[[File, Layout], Iterator[Record]], str]] = {
    "tsv": (read_delimited, "TSV"),
    "quoted-tsv": (read_delimited, "quoted TSV"),
    "csv": (read_delimited, "CSV"),
    "spaces": (read_delimited, "space-separated text"),
    "trec": (read_delimited, "TREC {role}"),
    "colon": (read_delimited, "id:text topics"),
    "top1000": (read_delimited, "MS MARCO top1000"),
    "jsonl": (json_files.read_jsonl, "JSONL"),
    "json-array": (json_files.read_array, "JSON records"),
    "json-keyed": (json_files.read_keyed, "JSON keyed by id"),
    "json-nested": (json_files.read_nested, "nested JSON"),
    "json-table": (json_files.read_table, "a JSON table"),
    "parquet": (read_parquet, "Parquet"),
    "topics": (markup.read_topics, "TREC topics"),
    "sgml": (markup.read_sgml, "TREC SGML"),
    "lines": (read_lines, "one question a line"),
}
CONVERT = "Save it as CSV, TSV, JSONL or Parquet."
# Formats that gccp does not read, by a pattern for the suffix or for the start of the text.
UNSUPPORTED = {
    r"\.(xls[xmb]?|ods)$": f"an Excel workbook or another spreadsheet. {CONVERT}",
    r"\.(pkl|pickle|pt)$": f"a Python pickle, which can run code when it is opened. {CONVERT}",
    r"\.(feather|arrow|npy|npz|h5|db|sqlite)$": f"a binary table. {CONVERT}",
    r"\.(zip|tar|tgz|7z|z)$": "an archive. Unpack it.",
    r"\.(pdf|docx?|rtf)$": "a formatted document. Save it as plain text.",
    r"version https://git-lfs": "a Git LFS pointer. Fetch the data with git lfs pull.",
    r"\.I \d+\s*\n": f"in Cranfield's .I format. {CONVERT}",
}
JSON_START = re.compile(r'\s*(\{\s*("|\}|$)|\[\s*([\[\]{]|$))')
MARKUP_START = re.compile(r"\s*<(\?xml|!|(doc|top|topics?)[\s>]|\w[^<>]*>\s*<)", re.IGNORECASE)
ELEMENT = re.compile(r"<(doc|top|topic)[\s>]", re.IGNORECASE)


def layout_of(file: File) -> Layout:
    name = file.settings.format or _format_of(file)
    if name == "pages":
        raise GccpError(f"{file.path} is not a folder of pages: check dataset.format.")
    if name in ("parquet", "topics", "sgml", "lines"):
        return Layout(name)
    if not file.head:
        raise no_records(file.path)
    return json_files.json_layout(file) if name.startswith("json") else delimited_layout(file)


def records(file: File, layout: Layout) -> Iterator[Record]:
    """The file's records. Those that list a query's documents become one for each document."""
    found = READERS[layout.format][0](file, layout)
    for first in found:
        _, header, cells = first
        key = list_key(dict(zip(header, cells, strict=True)), file.settings.role)
        found = chain([first], found)
        return flattened(found, key, file) if key and file.settings.missing(header) else found
    return found


def no_records(path: Path) -> GccpError:
    return GccpError(f"{path} holds no records: check that it is the right file.")


def _format_of(file: File) -> str:
    suffix = suffix_of(file.path)
    with suppress(OSError), file.path.open("rb") as binary:
        if suffix == ".parquet" or binary.read(5) == b"PAR1\x15":
            return "parquet"
    refuse_unsupported(file, suffix)
    start = "\n".join(file.first_lines)
    refuse_unsupported(file, start)
    if MARKUP_START.match(start):
        element = ELEMENT.search(start)
        if not element or "<!ENTITY" in start[: element.start()]:
            raise GccpError(
                f"{file.path} is XML or HTML, which is read only if it has TREC's topics (<top>, "
                f"<topic>) or documents (<DOC>) and declares no entities. {CONVERT}"
            )
        return "sgml" if element[1].lower() == "doc" else "topics"
    has_json_name = suffix in (".json", ".jsonl") and not re.match(r"\S+\t", start)
    return "json" if has_json_name or JSON_START.match(start) else "delimited"


def refuse_unsupported(file: File, suffix_or_start: str) -> None:
    for pattern, kind in UNSUPPORTED.items():
        if re.match(pattern, suffix_or_start):
            raise GccpError(f"gccp cannot read {file.path}, which is {kind}")
