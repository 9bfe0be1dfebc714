"""A figure with its caption and its points, and the panels that every kind of figure has."""

import io
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from gccp.runs.measures import HEADLINE

from ..runs.grid import Column, Grid
from ..runs.results import cell_means, cell_results
from ..runs.run import NO_MODEL, Run
from ..runs.wording import title
from .style import PANEL_HEIGHT, STYLE, WIDTH

MOST_STACKED = 3  # more panels than this outgrow the page, so they span both of its columns
PAGE_HEIGHT = 8.4  # inches
LINE_HEIGHT = 0.14  # of the legend
FORMATS: dict[str, Any] = {
    "pdf": {"metadata": {"CreationDate": None}},
    "png": {"pil_kwargs": {"compress_level": 3}},
}
LETTERS_A_COLUMN = 58
HANDLE_LETTERS = 6


@dataclass
class Plot:
    """A figure.

    Attributes:
        name: The stem of its files.
        title: A caption that is fit for a paper.
        figure: matplotlib's figure.
        points: Each point's panel, series, x and y. A level line has no x.
        remarks: What was measured and what was left out.
        runs: The runs that it shows.
    """

    name: str
    title: str
    figure: Figure
    points: pd.DataFrame
    remarks: Sequence[str]
    runs: Sequence[Run]

    @property
    def caption(self) -> str:
        return " ".join([self.title, *self.remarks])


def save(plot: Plot, kind: str) -> bytes:
    """The figure as a `pdf` or `png` file. It holds no date, so it repeats byte for byte."""
    file = io.BytesIO()
    with matplotlib.rc_context(STYLE):
        plot.figure.savefig(file, format=kind, dpi=300, **FORMATS[kind])
    return file.getvalue()


def cell_points(
    grid: Grid,
    model: str,
    methods: Sequence[str],
    columns: Sequence[Column],
    measure: str = HEADLINE,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each method's means in each panel, with its `runs`, and the long DataFrame behind them."""
    by_name = {column.name.shown: column for column in columns}
    cells = {
        (row, name): runs
        for name, column in by_name.items()
        for row, method in enumerate(methods)
        if (runs := grid.runs(model, method, column))
    }
    long = cell_results(cells, [measure])
    points = cell_means(long).droplevel("measure").reindex(list(cells)).reset_index()
    points.columns = ["row", "column", *points.columns[2:]]
    points["runs"] = list(cells.values())
    points["method"] = [methods[row] for row, _ in cells]
    points["series"] = [
        by_name[name].first_stage
        if runs[0].is_first_stage
        else grid.name(model, methods[row]).shown
        for (row, name), runs in cells.items()
    ]
    suffix = "" if model == NO_MODEL else f", {title(model).shown}"
    points["panel"] = [name + suffix for _, name in cells]
    return points, long


def panels(titles: Sequence[str], x_label: str, measure: str) -> tuple[Figure, list[Any]]:
    """A figure with empty panels. Call it within `matplotlib.rc_context(STYLE)`."""
    wide = 1 if len(titles) <= MOST_STACKED else 2
    high = math.ceil(len(titles) / wide)
    figure = Figure((WIDTH * wide, min(PANEL_HEIGHT * high, PAGE_HEIGHT)), layout="constrained")
    for number, text in enumerate(titles, 1):
        wrapped = textwrap.fill(text, LETTERS_A_COLUMN * 3 // 4)
        figure.add_subplot(high, wide, number, title=wrapped, xlabel=x_label, ylabel=measure)
    return figure, figure.axes


def finish(figure: Any, has_labels: bool = False) -> None:
    """Adds a legend below the panels, and fixes the layout so that labels stay in their places.

    With `has_labels`, the legend names only the level lines.
    """
    lines = [line for axes in figure.axes for line in axes.lines if line.get_gid()]
    named = (line for line in lines if line.get_marker() == "None" or not has_labels)
    handles = {textwrap.fill(line.get_gid(), LETTERS_A_COLUMN): line for line in named}
    if handles:
        room = figure.get_figwidth() / WIDTH * (LETTERS_A_COLUMN + HANDLE_LETTERS)
        columns = max(1, int(room / (max(map(len, handles)) + HANDLE_LETTERS)))
        height = math.ceil(sum(name.count("\n") + 1 for name in handles) / columns) * LINE_HEIGHT
        figure.set_figheight(max(min(figure.get_figheight() + height, PAGE_HEIGHT), 3 * height))
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=columns)
    figure.get_layout_engine().execute(figure)
    figure.set_layout_engine("none")


def draw_level(axes: Any, value: float, name: str, colour: str) -> None:
    """Draws a figure that has no place on the x-axis, such as the first stage's, across a panel."""
    axes.axhline(value, color=colour, linestyle=(0, (4, 2)), linewidth=0.7, gid=name)
    axes.update_datalim([(1, value)], updatex=False)


def exported(points: pd.DataFrame, x_label: str, measure: str) -> pd.DataFrame:
    shown = points[["panel", "series", "x", "value"]]
    return shown.set_axis(["panel", "series", x_label, measure], axis="columns")
