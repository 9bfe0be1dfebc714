"""A figure for any one setting that a sweep has varied, such as m, the depth or a budget."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gccp._internal.files import slug
from gccp.runs.description import as_text

from ..runs.grid import AVERAGES, Grid, cautions
from ..runs.measures import with_first_stages
from ..runs.results import critical_t, query_scores
from ..runs.run import FIRST_STAGE, NO_MODEL, Run
from ..runs.series import BUDGET, Series, axis_order, without_settings
from ..runs.wording import method_names
from .plot import Plot, cell_points, draw_level, exported, finish, panels
from .style import looks

MOST_TICKS = 12
FILE_NAMES = {BUDGET: "budgets", "aggregation": "aggregators"}
AXES = {BUDGET: "Thousand tokens per query", "aggregation": "Aggregator", "anchor": "Anchor"}
SUBJECTS = {
    BUDGET: "the language model's tokens, at several budgets",
    "aggregation": "the aggregator",
    "anchor": "the anchor. A synthetic anchor is written by the ranking model",
    "m": "m, the number of documents that the anchor is made from",
    "z": "z, the number of sentences in the anchor",
}
# The methods that a figure shows beside its series.
BESIDE = {BUDGET: ["pagc-qyg"], "m": ["qg", "rg-yn", "rg-s"]}
INTERVALS = (
    "Bands and bars are 95% confidence intervals for comparing settings on the same queries "
    "(Cousineau-Morey)."
)


def sweep_plots(
    runs: Sequence[Run], key: str, all_series: dict[str, Series], measure: str
) -> Iterator[Plot]:
    """A figure for each model, with the series that have two points or more in a panel."""
    members = pd.DataFrame(
        [
            (base, method, value)
            for base, found in all_series.items()
            for value, method in found.items()
        ],
        columns=["base", "method", "setting"],
        dtype=object,
    )
    methods = [*members["method"], *BESIDE.get(key, ()), FIRST_STAGE]
    data = {run.data for run in runs if run.method in methods[: len(members)]}
    grid = Grid(
        with_first_stages([r for r in runs if r.data in data and r.method in methods], runs)
    )
    for model in [NO_MODEL, *grid.models]:
        points, long = cell_points(grid, model, methods, grid.columns(AVERAGES, model), measure)
        points = points.join(members[["base", "setting"]], on="row")
        is_own = points["runs"].map(lambda cell: cell[0].model == NO_MODEL) == (model == NO_MODEL)
        swept = points[is_own].groupby(["panel", "base"]).filter(lambda series: len(series) > 1)
        if swept.empty:
            continue
        beside = points[points["base"].isna() & points["panel"].isin(swept["panel"])]
        # A label names one of the points, and not their series.
        names = method_names(
            replace(without_settings(c[0], key), label=None) for c in swept["runs"]
        )
        swept["series"] = [names[base].shown for base in swept["base"]]
        x_label, places = _axis(key, sorted(set(swept["setting"]), key=axis_order))
        swept["x"] = [places[setting] for setting in swept["setting"]]
        if key == BUDGET:
            swept = swept.assign(x=swept["tokens"] / 1000).sort_values("x")
            beside = beside.assign(x=(beside["tokens"] / 1000).where(beside["tokens"] > 0))
        else:
            swept["reach"] = _intervals(swept, query_scores(long))
        drawn = pd.concat([swept.sort_values("base", kind="stable"), beside])
        shown = [run for cell in drawn["runs"] for run in cell]
        caption = [f"{measure} against {SUBJECTS.get(key, key)}.", *[INTERVALS] * (key != BUDGET)]
        yield Plot(
            f"{FILE_NAMES.get(key, slug(key).replace('.', '-') + '-sweep')}-{slug(model)}",
            " ".join([*caption, *cautions(shown, [measure])]),
            _figure(drawn, x_label, measure),
            exported(drawn, x_label, measure),
            grid.remarks(shown),
            shown,
        )


def within_query_intervals(scores: pd.DataFrame) -> pd.Series:
    """Half of each column's 95% interval, by Cousineau's method with Morey's correction.

    Queries, which are the rows, differ far more than settings do, so each one's mean is taken out.
    """
    complete = scores.dropna()  # a measure may be undefined for a query under one setting
    centred = complete.sub(complete.mean(axis="columns"), axis="index")
    settings = len(scores.columns)
    return np.sqrt(settings / (settings - 1)) * critical_t(len(complete) - 1) * centred.sem()


def _intervals(points: pd.DataFrame, scores: pd.Series) -> pd.Series:
    reaches = []
    for (column, _), series in points.groupby(["column", "base"]):
        by_setting = scores.xs(column, level="column").unstack("row")[series["row"]]
        reaches.append(within_query_intervals(by_setting).set_axis(series.index))
    return pd.concat(reaches)


def _axis(key: str, values: Sequence[Any]) -> tuple[str, dict[Any, Any]]:
    """The axis' name, and each value's place on it: a number, or else a name."""
    if all(isinstance(value, Real) and not isinstance(value, bool) for value in values):
        return key, {value: float(value) for value in values}
    lists = [v for v in values if isinstance(v, tuple) and all(isinstance(n, Real) for n in v)]
    if len(lists) == len(values) and len(set(map(len, lists))) == 1:
        varied = [n for n, items in enumerate(zip(*lists, strict=True)) if len(set(items)) > 1]
        if len(varied) == 1:
            form = ["w" if n in varied else f"{item:g}" for n, item in enumerate(lists[0])]
            return f"w in {key}=[{','.join(form)}]", {v: float(v[varied[0]]) for v in values}
    return AXES.get(key, key), {v: as_text(list(v) if isinstance(v, tuple) else v) for v in values}


def _figure(points: pd.DataFrame, x_label: str, measure: str) -> Figure:
    points = points.assign(look=points["base"].where(points["base"].notna(), points["method"]))
    by_panel = points.groupby("panel", sort=False)
    figure, all_axes = panels([name for name, _ in by_panel], x_label, measure)
    styles = looks(points["look"])
    for axes, (_, rows) in zip(all_axes, by_panel, strict=True):
        _draw(axes, rows, styles)
    finish(figure)
    return figure


def _draw(axes: Any, points: pd.DataFrame, styles: dict[str, dict[str, Any]]) -> None:
    placed = points.dropna(subset="x")
    ticks = list(dict.fromkeys(placed["x"]))
    is_named = isinstance(ticks[0], str)
    by_series = placed.groupby("look", sort=False)
    for number, (look, series) in enumerate(by_series):
        style = styles[look] | ({"ms": 1.5} if len(series) > 2 * MOST_TICKS else {})
        shift = 0.4 * ((number + 0.5) / len(by_series) - 0.5)
        x = series["x"].map(ticks.index) + shift if is_named else series["x"].astype(float)
        line = "-" if len(series) > 1 and not is_named else ""
        axes.plot(x, series["value"], linestyle=line, gid=series["series"].iloc[0], **style)
        if "reach" in series:
            ends = series["value"] - series["reach"], series["value"] + series["reach"]
            band = {"linewidth": 0.7} if is_named else {"linewidth": 0, "alpha": 0.15}
            (axes.vlines if is_named else axes.fill_between)(x, *ends, color=style["color"], **band)
    for row in points[points["x"].isna()].itertuples():
        draw_level(axes, row.value, row.series, styles[row.look]["color"])
    if is_named:
        step = -(-len(ticks) // MOST_TICKS)
        axes.set_xticks(range(0, len(ticks), step), ticks[::step], rotation=30, ha="right")
    elif "reach" in points and np.diff(sorted(ticks)).min() > np.ptp(ticks) / MOST_TICKS:
        axes.set_xticks(ticks)
    axes.margins(0.06, 0.1)
