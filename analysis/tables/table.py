"""A table, apart from how it is written out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

MARKS = {"gain": "\N{DAGGER}", "higher": "\N{UPWARDS ARROW}", "lower": "\N{DOWNWARDS ARROW}"}
OUTDATED = "\N{DOUBLE DAGGER}"


@dataclass
class Number:
    """A cell's figure. It is None where there is no run."""

    value: float | None
    digits: int = 4
    place: int | None = None  # 1 is bold, 2 underlined
    test: Literal["gain", "higher", "lower"] | None = None  # how it differs, if significantly
    p: float | None = None  # of that test
    spread: float | None = None  # its standard deviation
    is_outdated: bool = False  # a later correction may change its run
    is_reference: bool = False  # it is there to compare with, and fills no row or column by itself

    def __str__(self) -> str:
        return "-" if self.value is None else f"{self.value:.{self.digits}f}"

    @property
    def dagger(self) -> bool:
        return self.test == "gain"

    @property
    def marks(self) -> str:
        return MARKS.get(self.test or "", "") + (OUTDATED if self.is_outdated else "")


class PValue(Number):
    def __str__(self) -> str:
        least = 10**-self.digits
        return f"<{least:.{self.digits}f}" if self.is_too_small else super().__str__()

    @property
    def is_too_small(self) -> bool:
        """Whether the number would read as 0 with its digits."""
        return self.value is not None and round(self.value, self.digits) == 0


Cell = str | Number
Block = list[list[Cell]]  # rows between two rules


@dataclass
class ResultTable:
    """The whole grid, as its CSV file has it. People are shown `as_measured()`.

    Attributes:
        name: The stem of its files.
        title: A caption that is fit for a paper.
        header: Each column's name.
        blocks: The rows.
        remarks: What was measured and what was left out, with hashes and options.
        notes: Lines of a shell script, with the commands that fill the empty cells.
        is_full: Whether people are to see the empty rows and columns too.
        csv_only: The columns that people see as marks on another.
    """

    name: str
    title: str
    header: list[str]
    blocks: list[Block]
    remarks: str = ""
    notes: list[str] = field(default_factory=list)
    is_full: bool = False
    csv_only: set[int] = field(default_factory=set)

    @property
    def caption(self) -> str:
        return f"{self.title} {self.remarks}".strip()

    @property
    def rows(self) -> Block:
        return [row for block in self.blocks for row in block]

    @property
    def numeric(self) -> list[bool]:
        rows = self.rows
        columns = range(len(self.header))
        return [any(isinstance(row[column], Number) for row in rows) for column in columns]

    @property
    def has_results(self) -> bool:
        """Whether it holds more than the first stage."""
        return any(map(_is_result, (cell for row in self.rows for cell in row)))

    def as_measured(self) -> "ResultTable":
        """The table without its empty rows and columns."""
        blocks = self.blocks
        columns = [column for column in range(len(self.header)) if column not in self.csv_only]
        if not self.is_full:
            rows = list(filter(_is_filled, self.rows))
            # A table of first stages alone keeps the columns that they fill.
            deciding = [row for row in rows if any(map(_is_result, row))] or rows
            columns = [c for c in columns if _has_content([row[c] for row in deciding])]
            blocks = [[r for r in block if _is_filled([r[c] for c in columns])] for block in blocks]
        title = self.title
        if any(isinstance(cell, Number) and cell.is_outdated for row in self.rows for cell in row):
            title += f" {OUTDATED}: made before a correction that may change it."
        return replace(
            self,
            title=title,
            header=[self.header[column] for column in columns],
            blocks=[[[row[column] for column in columns] for row in b] for b in blocks if b],
            csv_only=set(),
        )


def mark_places(rows: Sequence[Sequence[Cell]], columns: Sequence[int] | None = None) -> None:
    """The best and second best of each column, as printed: equal figures share a place."""
    for number, column in enumerate(zip(*rows, strict=True)):
        numbers = [c for c in column if isinstance(c, Number) and c.value is not None]
        if len(numbers) < 2 or not (columns is None or number in columns):
            continue
        best = sorted({float(str(cell)) for cell in numbers}, reverse=True)[:2]
        for cell in numbers:
            if float(str(cell)) in best:
                cell.place = best.index(float(str(cell))) + 1


def _is_filled(row: Sequence[Cell]) -> bool:
    """A row needs a figure of its own, unless it is a reference altogether."""
    numbers = [cell for cell in row if isinstance(cell, Number)]
    own = [cell for cell in numbers if not cell.is_reference] or numbers
    return any(cell.value is not None for cell in own)


def _has_content(column: Sequence[Cell]) -> bool:
    return any(cell.value is not None if isinstance(cell, Number) else cell for cell in column)


def _is_result(cell: Cell) -> bool:
    return isinstance(cell, Number) and cell.value is not None and not cell.is_reference
