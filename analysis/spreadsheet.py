"""CSV files that open in a spreadsheet, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

LONGEST_CELL = 32_000  # characters; Excel breaks a row at 32,767
_FORMULA = r"\s*[=+\-@]"


def as_csv(rows: Iterable[Iterable[Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_guarded, row) for row in rows)
    return text.getvalue()


def as_sheet(records: Sequence[Mapping[str, Any]]) -> bytes:
    """A sheet for people. Without the byte-order mark, Excel would not take it for UTF-8."""

    def cell(value: Any) -> Any:
        return " ".join(value.split())[:LONGEST_CELL] if isinstance(value, str) else value

    rows = [records[0].keys(), *(map(cell, record.values()) for record in records)]
    return as_csv(rows).encode("utf-8-sig", errors="replace")


def unguarded(text: str) -> str:
    """A cell's text without the apostrophe that `as_csv` put before it."""
    return re.sub(f"^'(?={_FORMULA})", "", text)


def _guarded(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and re.match(_FORMULA, cell)
    return f"'{cell}" if is_formula and not re.fullmatch(r"-\d+\.\d+", cell) else cell
