"""A table, independent of the format that it is written in."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..runs.notes import Notes
from ..runs.wording import summary_line, title

OUTDATED = "\N{DOUBLE DAGGER}"
SPREAD = "\N{PLUS-MINUS SIGN}"
MEAN_OF = "mean of "  # the start of the name of a mean over any datasets
SHOWN_CHARACTERS = 60  # of a query's text; the CSV file has all of it
UNDEFINED_TEST = "There is no test where all queries differ by the same amount."


@dataclass
class Table:
    """Columns of names, and then columns of figures. The DataFrames share their index.

    Attributes:
        name: The stem of its files.
        title: A caption that is fit for a paper.
        labels: Each row's names.
        figures: The figures as text, as `decimals` gives them.
        blocks: Each row's block. A line is drawn between two blocks.
        notes: What was measured and what was left out.
        markup: For some figures, HTML with `{}` in the figure's place, such as `<b>{}</b>`.
        headings: The upper and lower heading that a column of figures is printed with. If this is
            given, the other columns are only in the CSV file.
        shows_empty_rows: Whether rows without a figure are printed.
        shows_empty_columns: Likewise for columns. The CSV file always has the whole grid.
    """

    name: str
    title: str
    labels: pd.DataFrame
    figures: pd.DataFrame
    blocks: pd.Series
    notes: Notes = field(default_factory=Notes)
    markup: pd.DataFrame = field(default_factory=pd.DataFrame)
    headings: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    shows_empty_rows: bool = False
    shows_empty_columns: bool = False

    @property
    def caption(self) -> str:
        note = f" {OUTDATED}: made before a bug fix that may affect it."
        return self.title + note if any(run.faults for run in self.notes.shown) else self.title

    @property
    def summary(self) -> str:
        return summary_line(self.name, self.title)

    @property
    def rerankings(self) -> int:
        """The number of runs that it shows, other than first stages."""
        return sum(not run.is_first_stage for run in self.notes.shown)

    def printed(self, escape: Callable[[str], str], tags: Mapping[str, str]) -> pd.DataFrame:
        """The cells as a format prints them.

        Args:
            escape: Makes text safe in that format.
            tags: What it writes in place of each HTML tag of the markup, and of `missing`.

        Returns:
            A DataFrame whose index is each row's block. Each column has three headings: `left` or
            `right`, an upper one and a lower one.
        """
        headings = self.headings or {name: ("", name) for name in self.figures}
        figures = self.figures[list(headings)]
        figures = figures.loc[
            (figures != "").any(axis="columns") | self.shows_empty_rows,
            (figures != "").any() | self.shows_empty_columns,
        ]
        if figures.empty:
            return pd.DataFrame()
        columns = []
        for name, labels in self.labels.loc[figures.index].items():
            texts = [escape(_printed_label(name, label)) for label in labels]
            if any(texts):
                columns.append(pd.Series(texts, figures.index, name=("left", "", escape(name))))
        templates = self.markup.reindex(figures.index, columns=figures.columns).astype(object)
        for name, texts in figures.items():
            pairs = zip(texts, templates[name].fillna("{}"), strict=True)
            cells = [_cell(text, template, escape, tags) for text, template in pairs]
            heading = "right", *map(escape, headings[name])
            columns.append(pd.Series(cells, figures.index, name=heading))
        blocks = self.blocks[figures.index].factorize()[0]
        return pd.concat(columns, axis="columns").set_axis(blocks)


def decimals(values: Any, digits: int = 4) -> Any:
    """A Series or DataFrame of numbers as text, with nothing in place of a missing one."""
    return values.astype(float).map(lambda value: "" if pd.isna(value) else f"{value:.{digits}f}")


def p_values(values: Any, digits: int = 4) -> Any:
    """As `decimals`, but a p-value that would read as 0 is in scientific notation."""
    return decimals(values, digits).mask(
        values.astype(float).round(digits) == 0, values.map("{:.1e}".format)
    )


def markup(runs: pd.Series, spread: Any = None, signs: Any = "", emphasis: Any = "{}") -> pd.Series:
    """The markup for a column of cells. A cell with a run from before a bug fix gets a mark.

    Args:
        runs: Each cell's runs.
        spread: Each cell's standard deviation.
        signs: Each cell's significance mark.
        emphasis: Each cell's `<b>{}</b>`, `<u>{}</u>` or `{}`.
    """
    parts = pd.DataFrame({"runs": runs, "sd": spread, "signs": signs, "emphasis": emphasis})
    texts = {}
    for cell in parts.dropna(subset="runs").itertuples():
        marks = cell.signs + OUTDATED * any(run.faults for run in cell.runs)
        sd = "" if pd.isna(cell.sd) else f"<small>{SPREAD}{cell.sd:.4f}</small>"
        texts[cell.Index] = cell.emphasis + sd + (marks and f"<sup>{marks}</sup>")
    return pd.Series(texts, dtype=object)


def _printed_label(heading: str, text: str) -> str:
    if heading == "Dataset" and text.startswith(MEAN_OF):
        return f"Mean of {text.count(', ') + 1} datasets"
    if heading == "Text" and len(text) > SHOWN_CHARACTERS:
        return f"{text[:SHOWN_CHARACTERS]}..."
    return title(text) if heading in ("Model", "Dataset") else text


def _cell(text: str, template: str, escape: Callable[[str], str], tags: Mapping[str, str]) -> str:
    figure = "<0.001" if "e-" in text or "e+" in text else text
    parts = re.split(r"(</?\w+>)", template.format(figure))
    cell = "".join(tags[part] if part in tags else escape(part) for part in parts)
    return cell if text else tags["missing"]
