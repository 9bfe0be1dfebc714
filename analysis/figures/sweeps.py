"""A figure for any one setting that a sweep has varied, such as m, the depth or a budget."""

from collections.abc import Iterator
from dataclasses import replace
from numbers import Real
from typing import Any

import pandas as pd

from gccp._internal.files import slug
from gccp.runs.description import as_text

from ..runs.grid import AVERAGES
from ..runs.notes import notes_on
from ..runs.results import critical_t, query_scores
from ..runs.run import FIRST_STAGE, NO_MODEL
from ..runs.series import BUDGET, axis_order, without_setting
from ..runs.wording import method_names
from .plot import Plot, add_legend, draw_levels, exported, panels, points_of, shown_runs
from .style import method_styles

MOST_TICKS = 12
# The file's name, the x-axis and the caption's words, for the settings that have their own.
WORDING = {
    BUDGET: (
        "budgets",
        "Thousand tokens per query",
        "the language model's tokens, at several budgets",
    ),
    "aggregation": ("aggregators", "Aggregator", "the aggregator"),
    "anchor": ("anchor-sweep", "Anchor", "the anchor"),
    "m": ("m-sweep", "m", "m, the number of documents that the anchor is made from"),
    "z": ("z-sweep", "z", "z, the number of sentences in the anchor"),
}
# The methods that a figure shows beside its series and the first stage.
BESIDE = {BUDGET: ["pagc-qyg"], "m": ["qg", "rg-yn", "rg-s"]}
INTERVALS = (
    " Bars are 95% confidence intervals for comparing settings on the same queries "
    "(Cousineau-Morey)."
)


def sweep_plots(frame: pd.DataFrame, members: pd.DataFrame, measure: str) -> Iterator[Plot]:
    """A figure for each setting and model, from a `run_frame` and its `sweep_points`."""
    by_figure = members.merge(frame, on="method").groupby(["key", "model"], sort=False)
    for (key, model), own in by_figure:
        others = frame[frame["method"].isin([FIRST_STAGE, *BESIDE.get(key, ())])]
        others = others[others["model"].isin([model, NO_MODEL]) & ~others["run"].isin(own["run"])]
        points = points_of(own, others, AVERAGES, measure)
        swept = members[members["key"] == key].merge(points, on="method")
        swept = swept[swept.groupby(["panel", "base"])["value"].transform("size") > 1]
        if not swept.empty:
            beside = points[
                ~points["method"].isin(own["method"]) & points["panel"].isin(swept["panel"])
            ]
            yield _plot(key, model, swept, beside, measure)


def _plot(key: str, model: str, swept: pd.DataFrame, beside: pd.DataFrame, measure: str) -> Plot:
    name, x_label, subject = WORDING.get(key, (f"{slug(key).replace('.', '-')}-sweep", key, key))
    # A label names one of the points, and not their series.
    bases = [replace(without_setting(runs[0], key), label=None) for runs in swept["runs"]]
    swept = swept.assign(series=list(method_names(bases).values()), method=swept["base"])
    settings = sorted(set(swept["setting"]), key=axis_order)
    is_numeric = all(isinstance(v, Real) and not isinstance(v, bool) for v in settings)
    names = [] if is_numeric or key == BUDGET else list(map(_value_name, settings))
    if key == BUDGET:
        swept = swept.assign(x=swept["tokens"] / 1000).sort_values(["base", "x"])
        beside = beside.assign(x=(beside["tokens"] / 1000).where(beside["tokens"] > 0))
    else:
        x = swept["setting"].map(_value_name if names else float)
        swept = swept.assign(x=x, margin=_margins(swept))
    drawn = pd.concat([swept, beside])
    figure, shown = panels(drawn, x_label, measure)
    for axes, points in shown.items():
        _draw(axes, points, names, method_styles(drawn["method"]))
    add_legend(figure)
    caption = f"{measure} against {subject}." + INTERVALS * (key != BUDGET)
    caption += " The ranking model writes the synthetic anchor." * ("synthetic" in settings)
    notes = notes_on(shown_runs(drawn), {}, [measure])
    return Plot(f"{name}-{slug(model)}", caption, figure, exported(drawn, x_label, measure), notes)


def _value_name(value: Any) -> str:
    return as_text(list(value) if isinstance(value, tuple) else value)


def _margins(points: pd.DataFrame) -> pd.Series:
    """Half of each point's 95% interval, by Cousineau's method with Morey's correction.

    Queries differ far more than settings do, so each query's mean over a series is subtracted.
    """
    long = query_scores(points).reset_index().join(points[["panel", "base"]], on="cell")
    by_query = long.groupby(["panel", "base", "part", "query"])["value"]
    by_point = (long["value"] - by_query.transform("mean")).groupby(long["cell"])
    settings = points.groupby(["panel", "base"])["value"].transform("size")
    return (settings / (settings - 1)) ** 0.5 * critical_t(by_point.size() - 1) * by_point.sem()


def _draw(axes: Any, points: pd.DataFrame, names: list[str], styles: dict[str, Any]) -> None:
    """`names` are the values on the x-axis, if they are not numbers."""
    by_series = points.dropna(subset="x").groupby("method", sort=False)
    for number, (method, series) in enumerate(by_series):
        shift = 0.4 * ((number + 0.5) / len(by_series) - 0.5)
        x = series["x"].map(names.index) + shift if names else series["x"].astype(float)
        line = "" if names or len(series) == 1 else "-"
        bars = axes.errorbar(
            x, series["value"], series.get("margin"), ls=line, elinewidth=0.7, **styles[method]
        )
        bars.lines[0].set_gid(series["series"].iloc[0])
    draw_levels(axes, points, styles)
    if names:
        step = -(-len(names) // MOST_TICKS)
        axes.set_xticks(range(0, len(names), step), names[::step], rotation=30, ha="right")
    else:
        axes.locator_params(axis="x", integer=bool((points["x"].dropna() % 1 == 0).all()))
    axes.margins(0.06, 0.1)
