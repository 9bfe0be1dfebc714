"""CSV files that open in a spreadsheet, in which users' text stays text."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gccp._internal.files import write_text

LONGEST_CELL = 32_000  # characters; Excel breaks a row at 32,767


def as_spreadsheet_text(text: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def as_csv(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow(as_spreadsheet_text(c) if isinstance(c, str) else c for c in row)
    return text.getvalue()


def write_sheet(path: Path, records: Sequence[Mapping[str, Any]]) -> None:
    """For people to read. Without the byte-order mark, Excel would not take it for UTF-8."""

    def cell(value: Any) -> Any:
        return " ".join(value.split())[:LONGEST_CELL] if isinstance(value, str) else value

    rows = [records[0].keys(), *(map(cell, record.values()) for record in records)]
    write_text(path, "\N{BYTE ORDER MARK}" + as_csv(rows))
