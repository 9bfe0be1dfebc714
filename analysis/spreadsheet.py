"""CSV files that open in a spreadsheet, in which users' text stays text."""

import re
from typing import Any

import pandas as pd

_FORMULA = r"\s*[=+\-@]"


def as_csv(frame: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    rows = [map(_guarded, row) for row in (frame.columns, *frame.astype(object).to_numpy())]
    cells = pd.DataFrame(rows, dtype=object)
    return str(cells.to_csv(index=False, header=False, lineterminator="\n"))


def unguarded(text: str) -> str:
    """A cell's text without the apostrophe that `as_csv` put before it."""
    return re.sub(f"^'(?={_FORMULA})", "", text)


def _guarded(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and re.match(_FORMULA, cell)
    return f"'{cell}" if is_formula and not re.fullmatch(r"-\d+\.\d+", cell) else cell
