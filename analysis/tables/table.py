"""A table, apart from the format that it is written in."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from ..runs.wording import Name

OUTDATED = "\N{DOUBLE DAGGER}"
UNDEFINED_TEST = "There is no test where all queries differ by the same amount."


@dataclass
class Numbers:
    """A column of figures.

    Attributes:
        name: Its heading.
        values: A figure for each row, or None or NaN where there is no run.
        digits: How many decimals are shown.
        group: An upper heading, which it shares with its neighbours.
        marks: A sign after each figure, such as a dagger.
        spread: Each figure's standard deviation.
        is_ranked: Whether each block's best is bold, and its second best underlined.
        is_p: Whether the figures are p-values, which must never read as 0.
        is_csv_only: Whether people see it as the marks of another column.
    """

    name: str | Name
    values: Any
    digits: int = 4
    group: str = ""
    marks: Sequence[str] = ()
    spread: Any = None
    is_ranked: bool = False
    is_p: bool = False
    is_csv_only: bool = False

    def __post_init__(self) -> None:
        self.values = pd.Series(list(self.values), dtype=float)

    def texts(self, too_small: str) -> list[str]:
        """Each figure, or "". `too_small` is the format of a p-value that would read as 0."""
        texts = []
        for value in self.values:
            is_too_small = self.is_p and round(value, self.digits) == 0
            text = too_small.format(value) if is_too_small else f"{value:.{self.digits}f}"
            texts.append("" if pd.isna(value) else text)
        return texts


class Style(NamedTuple):
    """How a format writes text, a missing figure, the best two, the marks and the spread."""

    escape: Callable[[str], str]
    missing: str
    best: str
    second: str
    marks: str = "%s"
    spread: str = " \N{PLUS-MINUS SIGN} %s"


@dataclass
class Table:
    """Columns of names, and then columns of figures.

    Attributes:
        name: The stem of its files.
        title: A caption that is fit for a paper.
        headings: Those of the columns of names.
        labels: Each row's names.
        numbers: The columns of figures.
        blocks: Each row's block. A line is drawn between two blocks.
        remarks: What was measured and what was left out.
        runs: A line for each run that it holds or leaves out, with its hash.
        first_stages: The rows that are there to compare with, and so fill no column by themselves.
        shows_empty_rows: Whether people see the rows that have no figure.
        shows_empty_columns: Likewise. The CSV file always has the whole grid.
    """

    name: str
    title: str
    headings: Sequence[str]
    labels: Sequence[Sequence[str | Name]]
    numbers: Sequence[Numbers]
    blocks: Sequence[Hashable]
    remarks: Sequence[str] = ()
    runs: Sequence[str] = ()
    first_stages: list[int] = field(default_factory=list)
    shows_empty_rows: bool = False
    shows_empty_columns: bool = False

    @property
    def caption(self) -> str:
        has_outdated = any(OUTDATED in mark for column in self.numbers for mark in column.marks)
        note = f" {OUTDATED}: made before a correction that may change it." if has_outdated else ""
        return self.title + note

    @property
    def results(self) -> pd.DataFrame:
        """The rows that have a figure and are no first stage. The columns are numbered."""
        figures = pd.DataFrame(dict(enumerate(column.values for column in self.numbers)))
        return figures.drop(self.first_stages, errors="ignore").dropna(how="all")

    def frame(self) -> pd.DataFrame:
        """The whole grid as its CSV file has it, with plain names. A missing figure is empty."""
        names = [[as_name(label).plain for label in row] for row in self.labels]
        figures = {n: column.texts("{:.1e}") for n, column in enumerate(self.numbers)}
        frame = pd.DataFrame(names, columns=self.headings).join(pd.DataFrame(figures))
        headings = [*self.headings, *(as_name(column.name).plain for column in self.numbers)]
        return frame.set_axis(headings, axis="columns")

    def shown(self, style: Style) -> tuple[pd.DataFrame, int]:
        """What people see, and how many of its columns hold names.

        Its index is each row's block, and each column has an upper heading and a lower one.
        """
        results = self.results
        numbers = [
            column
            for position, column in enumerate(self.numbers)
            if not column.is_csv_only
            if self.shows_empty_columns
            or (column.values if results.empty else results[position]).notna().any()
        ]
        rows = [
            row
            for row in range(len(self.labels))
            if self.shows_empty_rows or any(pd.notna(column.values[row]) for column in numbers)
        ]
        columns = []
        for position, heading in enumerate(self.headings):
            names = [style.escape(as_name(labels[position]).shown) for labels in self.labels]
            if any(names[row] for row in rows):
                columns.append(pd.Series(names, name=("", style.escape(heading))))
        label_count = len(columns)
        columns += [self._styled(column, style) for column in numbers]
        if not (rows and numbers):
            return pd.DataFrame(), 0
        blocks = pd.factorize(pd.Series(self.blocks))[0]
        return pd.concat(columns, axis="columns").iloc[rows].set_axis(blocks[rows]), label_count

    def _styled(self, column: Numbers, style: Style) -> pd.Series:
        # Figures that read alike share a place.
        blocks = column.values.round(column.digits).groupby(pd.Series(self.blocks))
        places = blocks.rank(method="dense", ascending=False).where(blocks.transform("count") > 1)
        formats = {1: style.best, 2: style.second} if column.is_ranked else {}
        cells = []
        for row, text in enumerate(column.texts(f"<{10**-column.digits:.{column.digits}f}")):
            cell = formats.get(places[row], "%s") % style.escape(text) if text else style.missing
            if column.spread is not None and pd.notna(column.spread[row]):
                cell += style.spread % f"{column.spread[row]:.{column.digits}f}"
            if column.marks and column.marks[row]:
                cell += style.marks % style.escape(column.marks[row])
            cells.append(cell)
        heading = style.escape(column.group), style.escape(as_name(column.name).shown)
        return pd.Series(cells, name=heading)


def as_name(text: str | Name) -> Name:
    return text if isinstance(text, Name) else Name(text, text)
