"""Quality against latency, cost and tokens."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, StrMethodFormatter

from gccp._internal.files import slug

from ..runs.comparable import LeftOut
from ..runs.grid import models_of
from ..runs.notes import notes_on
from ..runs.run import NO_MODEL
from ..runs.timing import Timings
from ..tables.spec import Options
from .labels import place_labels
from .plot import Plot, add_legend, draw_levels, exported, panels, points_of, shown_runs
from .style import method_styles

# Each figure's x-axis and caption.
KINDS = {
    "latency": (
        "Seconds per query",
        "{measure} against latency. A filled mark takes PAGC's slowest component, as the paper "
        "does, and a hollow one the sum of its components.",
    ),
    "cost": (
        "Dollars per query",
        "{measure} against the language model's cost, at ${prices.prompt:g} for 1,000 prompt "
        "tokens and ${prices.generated:g} for 1,000 generated ones.",
    ),
    "tokens": ("Thousand tokens per query", "{measure} against the language model's tokens."),
}
LEGEND = "The grey steps are the Pareto front, and a dashed line needs no language model."
OURS = "An asterisk marks a method that gccp adds to the paper."
# A panel grows to these multiples of its width and height until all of its labels have room.
# It starts at the first size that is likely to hold their number.
SCALES = {(1, 1): 14, (2, 1): 16, (2, 1.5): 30, (3, 2): 60, (4, 3): float("inf")}


def tradeoff_plots(
    frame: pd.DataFrame,
    datasets: Sequence[str],
    timings: Timings,
    options: Options,
    left_out: LeftOut,
) -> Iterator[Plot]:
    """Three figures for each model of a `run_frame`."""
    beside = frame[frame["model"] == NO_MODEL]
    for model, kind in product(models_of(frame), KINDS):
        points = points_of(frame[frame["model"] == model], beside, datasets, options.measure)
        shown = _priced(points, kind, timings, options)
        remarks = timings.remarks(shown_runs(points)) if kind == "latency" else []
        if missing := sorted({*points["series"]} - {*shown["series"]}):
            remarks.append(f"Not drawn, for lack of a comparable {kind}: {'; '.join(missing)}.")
        omitted = {run: why for run, why in left_out.items() if run.model == model.split(" (")[0]}
        if not shown.empty:
            yield Plot(
                f"{kind}-{slug(model)}",
                _caption(kind, shown, options),
                _figure(shown, KINDS[kind][0], options.measure),
                exported(shown, KINDS[kind][0], options.measure),
                notes_on(shown_runs(shown), omitted, [options.measure], remarks),
            )


def _priced(points: pd.DataFrame, kind: str, timings: Timings, options: Options) -> pd.DataFrame:
    """The points that can be drawn, with their `x`. A method with no language model has none.

    `sequential` is where a point would be if PAGC's components ran one after another.
    """
    is_level = points["model"] == NO_MODEL
    if kind == "latency":
        x = points["runs"].map(lambda runs: timings.seconds(runs, "parallel_seconds"))
        points = points.assign(sequential=points["runs"].map(timings.seconds))
        # A trained reranker takes time, so a horizontal line would be misleading.
        points = points[~is_level | (points["prompts"] == 0)]
    else:
        x = options.prices.dollars(points) if kind == "cost" else points["tokens"] / 1000
        points = points.assign(sequential=x)
    points = points.assign(x=x.where(~is_level & (x > 0)).reindex(points.index))
    has_panel = points["panel"].isin(points["panel"][points["x"].notna()])
    return points[has_panel & (points["x"].notna() | (points["model"] == NO_MODEL))]


def _caption(kind: str, points: pd.DataFrame, options: Options) -> str:
    caption = [KINDS[kind][1].format(measure=options.measure, prices=options.prices), LEGEND]
    caption += [OURS] * any(" (ours" in name for name in points["series"])
    apart = points[points["cross_encoder_tokens"] > 0].groupby("series")["cross_encoder_tokens"]
    for series, tokens in apart if kind != "latency" else ():
        ends = dict.fromkeys(f"{count:,.0f}" for count in (tokens.min(), tokens.max()))
        caption.append(f"{series} has {' to '.join(ends)} cross-encoder tokens per query.")
    return " ".join(caption)


def _figure(points: pd.DataFrame, x_label: str, measure: str) -> Figure:
    styles = method_styles(points["method"])
    short = points["series"].map(lambda n: n.replace(" (ours)", "*").replace(" (ours, ", "* ("))
    points = points.assign(label=short, colour=[styles[name]["color"] for name in points["method"]])
    most = points.groupby("panel")["x"].count().max()
    for scale in (scale for scale, room in SCALES.items() if room >= most):
        figure, shown = panels(points, x_label, measure, scale)
        for axes, rows in shown.items():
            axes.margins(0.2 / scale[0] ** 2, 0.12 / scale[1])
            _draw(axes, rows, styles)
        add_legend(figure)
        # At the largest size, the labels are written even where some have no free place.
        are_clear = (place_labels(axes, rows.dropna(subset="x")) for axes, rows in shown.items())
        if all(list(are_clear) if scale == max(SCALES) else are_clear):
            break
    return figure


def _draw(axes: Any, points: pd.DataFrame, styles: dict[str, dict[str, Any]]) -> None:
    priced = points.dropna(subset="x").sort_values(["x", "value"], ascending=[True, False])
    for row in priced.itertuples():
        style = styles[row.method]
        if row.sequential > row.x:
            axes.plot(
                [row.x, row.sequential], [row.value] * 2, ":", **style, markevery=[1], mfc="white"
            )
        axes.plot(row.x, row.value, linestyle="", zorder=3, **style)
    draw_levels(axes, points, styles)
    front = priced[priced["value"] == priced["value"].cummax()].drop_duplicates("value")
    axes.plot(front["x"], front["value"], drawstyle="steps-post", color="#BBBBBB", zorder=1)
    axes.set_xscale("log")
    left, right = axes.get_xlim()
    steps = (1,) if right / left > 300 else (1, 2, 5) if right / left > 5 else range(1, 10)
    axes.xaxis.set_major_locator(LogLocator(subs=tuple(steps)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.minorticks_off()
