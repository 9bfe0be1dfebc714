"""The paper's figures and ours, with panels one column wide, from measured runs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from gccp.files import slug

from . import layouts, panels
from .compare import Pair
from .costs import Prices, seconds, seconds_side_by_side
from .labels import place_labels
from .runs import COMMAND, NO_MODEL, AnalysedRun
from .selection import Column, Selection
from .series import all_series, variants_in
from .style import BLUE, GREY, RED, STYLE, WIDTH
from .tables import users_rows_of
from .timing import Timings

MOST_STACKED = 3  # more panels than this outgrow the page, so they span both its columns
PANEL_HEIGHT, PAGE_HEIGHT = 2.4, 8.4
MOST_QUERY_LABELS = 60
# The variants that a figure draws beside its series.
BESIDE = {
    "budgets": [layouts.QYG.variant],
    "m-sweep": [row.variant for row in (layouts.QG, layouts.RG_YN, layouts.RG_S)],
}
FRONT = "The grey steps are the Pareto front, and an asterisk marks a method of ours."
INTERVALS = "95% confidence intervals for comparing settings on the same queries (Cousineau-Morey)"


@dataclass
class Plot:
    name: str
    caption: str
    figure: Figure


def all_figures(
    runs: Sequence[AnalysedRun], prices: Prices, timed_on: str | None = None
) -> tuple[list[Plot], dict[str, list[str]]]:
    """Gives a plot for each figure and model, and each figure's notes on what is missing."""
    users_rows = users_rows_of(runs, lambda run: run.description.anchor in (None, "spectral"))
    rows = [*layouts.TRADEOFFS, *users_rows]
    variants = {row.variant for row in rows}
    timings, series = Timings(runs, variants, timed_on), all_series(runs)
    measure = runs[0].measure

    def timed(of: Callable[[AnalysedRun], float]) -> panels.Price:
        return lambda full: timings.mean(full, of)

    figures: dict[str, tuple[str, panels.Panel]] = {
        "latency": (
            f"Latency against {measure}. A filled mark takes PAGC's slowest component, as the "
            f"paper does; the hollow one is the sum of its components. {FRONT}",
            panels.tradeoff(rows, "Seconds per query", timed(seconds), timed(seconds_side_by_side)),
        ),
        "cost": (
            f"Cost against {measure}, at ${prices.prompt:g} for 1,000 prompt tokens and "
            f"${prices.generated:g} for 1,000 generated ones. {FRONT}",
            panels.tradeoff(
                rows, "Dollars per query", lambda full: fmean(map(prices.dollars, full))
            ),
        ),
        "budgets": (
            f"{measure} against tokens, for our methods (marked *) at several budgets.",
            panels.budgets(series["budgets"]),
        ),
        "aggregators": (
            f"PAGC with each aggregator. The bars are {INTERVALS}.",
            panels.along_names(series["aggregators"]),
        ),
        "m-sweep": (
            f"The number of documents that the anchor is made from. The bands are {INTERVALS}.",
            panels.along_numbers(series["m-sweep"], "m"),
        ),
        "z-sweep": (
            f"The number of sentences in the anchor. Not in the paper. The bands are {INTERVALS}.",
            panels.along_numbers(series["z-sweep"], "z"),
        ),
    }
    plots, notes = [], {}
    for name, (title, draw) in figures.items():
        if name in series:
            swept = set(variants_in({name: series[name]}))
            data = {run.data for run in runs if run.variant in swept}
            beside = BESIDE.get(name, ())
            chosen = Selection([run for run in runs if run.data in data], {*swept, *beside})
        else:
            chosen = Selection(runs, variants)
        for model in [NO_MODEL, *chosen.models]:
            with matplotlib.rc_context(STYLE):
                columns = [
                    column
                    for column in chosen.summary_columns()
                    if (model != NO_MODEL or name in series)
                    and draw(Figure().add_subplot(), chosen, model, column)
                ]
                if not columns:
                    continue
                figure = _figure(chosen, model, columns, draw)
            caption = f"{title} {chosen.caption(columns, model)}"
            if name == "latency":
                datasets = (chosen.dataset_of(part) for c in columns for part in c.datasets)
                caption += timings.caption(chosen.example(model), datasets)
            plots.append(Plot(f"{name}-{slug(model)}", caption, figure))
        experiment = name if name in series else "tradeoffs"
        if not any(plot.name.startswith(f"{name}-") for plot in plots):
            notes[name] = [*chosen.omissions.lines(), f"{COMMAND} -m experiment={experiment}"]
        else:
            notes[name] = chosen.omissions.lines() if name in series else chosen.notes()
    return plots, notes


def change_by_query(pair: Pair) -> Plot:
    """Plots a bar for each query, from the largest loss to the largest gain."""
    queries, changes = zip(*pair.changes(), strict=True)
    with matplotlib.rc_context(STYLE):
        figure = Figure((2 * WIDTH, PANEL_HEIGHT), layout="constrained")
        axes = figure.add_subplot(title=f"{pair.name} on {pair.dataset}")
        colours = [BLUE if change > 0 else RED for change in changes]
        axes.bar(range(len(changes)), changes, color=colours)
        axes.axhline(0, color=GREY, linewidth=0.7)
        axes.set(xlabel="Query", ylabel=f"Change in {pair.run.measure}")
        axes.margins(x=0.01)
        ticks = range(0, len(queries), math.ceil(len(queries) / MOST_QUERY_LABELS))
        axes.set_xticks(ticks, [queries[tick] for tick in ticks], rotation=90, fontsize=6)
    caption = f"Measured: each query's change against {pair.baseline_name}, for {pair.run.name}."
    return Plot(f"compare-{slug(pair.run.dataset)}-{pair.run.hash}", caption, figure)


def save(plot: Plot, target: Any, kind: str) -> None:
    with matplotlib.rc_context(STYLE):
        plot.figure.savefig(target, format=kind, dpi=300)


def _figure(chosen: Selection, model: str, columns: list[Column], draw: panels.Panel) -> Figure:
    wide = 1 if len(columns) <= MOST_STACKED else 2
    high = math.ceil(len(columns) / wide)
    size = WIDTH * wide, min(PANEL_HEIGHT * high, PAGE_HEIGHT)
    figure = Figure(size, layout="constrained")
    labels = {}
    for number, column in enumerate(columns, start=1):
        axes = figure.add_subplot(high, wide, number)
        labels[axes] = draw(axes, chosen, model, column)
        axes.set(title=f"{chosen.heading(column)}, {model}", ylabel=chosen.measure)
    figure.draw_without_rendering()
    for axes, axes_labels in labels.items():
        place_labels(axes, axes_labels)
    return figure
