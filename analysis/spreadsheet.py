"""CSV files that open in a spreadsheet, in which users' text stays text."""

import re
from typing import Any

import pandas as pd

LONGEST_CELL = 32_000  # characters; Excel breaks a row at 32,767
_FORMULA = r"\s*[=+\-@]"


def as_csv(frame: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    rows = [map(_guarded, row) for row in (frame.columns, *frame.astype(object).to_numpy())]
    cells = pd.DataFrame(rows, dtype=object)
    return str(cells.to_csv(index=False, header=False, lineterminator="\n"))


def as_sheet(frame: pd.DataFrame) -> bytes:
    """A CSV file for people. Without the byte-order mark, Excel would not read it as UTF-8."""
    cells = frame.copy()
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        cells[name] = [" ".join(text.split())[:LONGEST_CELL] for text in frame[name]]
    return as_csv(cells).encode("utf-8-sig", errors="replace")


def unguarded(text: str) -> str:
    """A cell's text without the apostrophe that `as_csv` put before it."""
    return re.sub(f"^'(?={_FORMULA})", "", text)


def _guarded(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and re.match(_FORMULA, cell)
    return f"'{cell}" if is_formula and not re.fullmatch(r"-\d+\.\d+", cell) else cell
