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

from ..runs.grid import cells_of, columns_of
from ..runs.notes import Notes
from ..runs.results import cell_means
from ..runs.run import FIRST_STAGE, NO_MODEL, Run
from ..runs.wording import title
from .style import PANEL_HEIGHT, STYLE, WIDTH

MOST_STACKED = 3  # panels; a page holds no more above each other
LINE_HEIGHT = 0.14  # inches, of the legend
LETTERS_A_COLUMN = 58
FORMATS: dict[str, Any] = {
    "pdf": {"metadata": {"CreationDate": None}},
    "png": {"pil_kwargs": {"compress_level": 3}},
}


@dataclass
class Plot:
    """A figure.

    Attributes:
        name: The stem of its files.
        title: A caption that is fit for a paper.
        figure: matplotlib's figure.
        points: Each point's panel, series, x and y. A horizontal line has no x.
        notes: What was measured and what was left out.
    """

    name: str
    title: str
    figure: Figure
    points: pd.DataFrame
    notes: Notes

    @property
    def caption(self) -> str:
        return " ".join([self.title, *self.notes.remarks])

    def saved(self, kind: str) -> bytes:
        """The figure as a `pdf` or `png` file. It holds no date, so it is the same each time."""
        file = io.BytesIO()
        with matplotlib.rc_context(STYLE):
            self.figure.savefig(file, format=kind, dpi=200, **FORMATS[kind])
        return file.getvalue()


def points_of(
    own: pd.DataFrame, beside: pd.DataFrame, datasets: Sequence[str], measure: str
) -> pd.DataFrame:
    """The cells of one model's figure, with their means, `panel` and `series`.

    `own` and `beside` are parts of a `run_frame`. Only the runs of `own` get a panel of their own.
    """
    columns = columns_of(own, datasets)
    points = cells_of(pd.concat([own, beside]), columns).assign(measure=measure)
    model = "".join(f", {title(name)}" for name in set(own["model"]) - {NO_MODEL})
    points["panel"] = [title(column) + model for column in points["column"]]
    points["series"] = points["name"].mask(points["method"] == FIRST_STAGE, points["first_stage"])
    return points.join(cell_means(points))


def panels(
    points: pd.DataFrame, x_label: str, measure: str, scale: tuple[float, float] = (1, 1)
) -> tuple[Figure, dict[Any, pd.DataFrame]]:
    """A figure with an empty panel for each of the points' panels, and each one's points.

    Call it within `matplotlib.rc_context(STYLE)`. `scale` multiplies a panel's width and height.
    """
    by_panel = points.groupby("panel", sort=False)
    wide = math.ceil(len(by_panel) / MOST_STACKED)
    high = math.ceil(len(by_panel) / wide)
    figure = Figure((WIDTH * scale[0] * wide, PANEL_HEIGHT * scale[1] * high), layout="constrained")
    shown = {}
    for number, (name, rows) in enumerate(by_panel, 1):
        heading = textwrap.fill(name, LETTERS_A_COLUMN * 3 // 4)
        shown[
            figure.add_subplot(high, wide, number, title=heading, xlabel=x_label, ylabel=measure)
        ] = rows
    return figure, shown


def add_legend(figure: Any) -> None:
    """Names the lines that have a `gid`, below the panels, and then fixes the layout."""
    lines = (line for axes in figure.axes for line in axes.lines if line.get_gid())
    handles = {textwrap.fill(line.get_gid(), LETTERS_A_COLUMN): line for line in lines}
    if handles:
        columns = max(1, LETTERS_A_COLUMN // (max(map(len, handles)) + 6))
        rows = math.ceil(sum(name.count("\n") + 1 for name in handles) / columns)
        figure.set_figheight(figure.get_figheight() + rows * LINE_HEIGHT)
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=columns)
    figure.get_layout_engine().execute(figure)
    figure.set_layout_engine("none")


def draw_levels(axes: Any, points: pd.DataFrame, styles: dict[str, dict[str, Any]]) -> None:
    """Draws a horizontal line for each point that has no x, such as the first stage."""
    for row in points[points["x"].isna()].itertuples():
        colour = styles[row.method]["color"]
        axes.axhline(row.value, color=colour, linestyle=(0, (4, 2)), linewidth=0.7, gid=row.series)
        axes.update_datalim([(1, row.value)], updatex=False)


def shown_runs(points: pd.DataFrame) -> dict[Run, str]:
    return {run: point.series for point in points.itertuples() for run in point.runs}


def exported(points: pd.DataFrame, x_label: str, measure: str) -> pd.DataFrame:
    shown = points[["panel", "series", "x", "value"]]
    return shown.set_axis(["panel", "series", x_label, measure], axis="columns")
