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
from .costs import Prices, seconds, seconds_side_by_side
from .labels import place_labels
from .runs import COMMAND, Run
from .selection import Column, Selection
from .style import STYLE, WIDTH
from .tables import own_rows
from .timing import Timings

MOST_STACKED = 3  # more panels than this outgrow the page, so they span both its columns
PANEL_HEIGHT, PAGE_HEIGHT = 2.4, 8.4
FRONT = "The grey steps are the Pareto front, and an asterisk marks a method of ours."
INTERVALS = "95% confidence intervals for comparing settings on the same queries (Cousineau-Morey)"


@dataclass
class Plot:
    name: str
    caption: str
    figure: Figure


def all_figures(runs: Sequence[Run], prices: Prices) -> tuple[list[Plot], dict[str, list[str]]]:
    """One plot a figure and model, and each figure's notes on what is missing."""
    own = own_rows(run for run in runs if run.description.anchor in (None, "spectral"))
    rows = [*layouts.TRADEOFFS, *own]
    variants = {row.variant for row in rows}
    timings = Timings(runs, variants)

    def timed(of: Callable[[Run], float]) -> panels.Price:
        return lambda full: timings.mean(full, of)

    figures: dict[str, tuple[str, panels.Panel]] = {
        "latency": (
            "Latency against nDCG@10. A filled mark takes PAGC's slowest component, as the paper "
            f"does; the hollow one is the sum of its components. {FRONT}",
            panels.tradeoff(rows, "Seconds per query", timed(seconds), timed(seconds_side_by_side)),
        ),
        "cost": (
            f"Cost against nDCG@10, at ${prices.prompt:g} for 1,000 prompt tokens and "
            f"${prices.generated:g} for 1,000 generated ones. {FRONT}",
            panels.tradeoff(
                rows, "Dollars per query", lambda full: fmean(map(prices.dollars, full))
            ),
        ),
        "budgets": (
            "nDCG@10 against tokens, for our methods (marked *) at several budgets.",
            panels.budgets(layouts.BUDGETS),
        ),
        "aggregators": (
            f"PAGC with each aggregator. The bars are {INTERVALS}.",
            panels.along(layouts.AGGREGATORS, None),
        ),
        "m-sweep": (
            f"The number of documents that the anchor is made from. The bands are {INTERVALS}.",
            panels.along(layouts.M_SWEEP, "m"),
        ),
        "z-sweep": (
            "The number of sentences in the anchor, cut at 640 tokens. Not in the paper. "
            f"The bands are {INTERVALS}.",
            panels.along(layouts.Z_SWEEP, "z"),
        ),
    }
    plots, notes = [], {}
    for name, (title, draw) in figures.items():
        shown = layouts.VARIANTS.get(name, variants)
        chosen = Selection(runs, {*shown, layouts.BM25.variant})
        for model in chosen.models:
            with matplotlib.rc_context(STYLE):
                columns = [
                    column
                    for column in chosen.summary_columns()
                    if draw(Figure().add_subplot(), chosen, model, column)
                    and chosen.queries(column) > 1
                ]
                if not columns:
                    continue
                figure = _figure(chosen, model, columns, draw)
            caption = f"{title} {chosen.caption(columns, model)}"
            caption += timings.caption(model, columns) if name == "latency" else ""
            plots.append(Plot(f"{name}-{slug(model)}", caption, figure))
        experiment = name if name in layouts.VARIANTS else "tradeoffs"
        is_drawn = any(plot.name.startswith(f"{name}-") for plot in plots)
        notes[name] = chosen.notes() if is_drawn else [f"{COMMAND} -m experiment={experiment}"]
    return plots, notes


def save(plot: Plot, target: Any, kind: str) -> None:
    with matplotlib.rc_context(STYLE):
        plot.figure.savefig(target, format=kind, dpi=300)


def _figure(chosen: Selection, model: str, columns: list[Column], draw: panels.Panel) -> Figure:
    wide = 1 if len(columns) <= MOST_STACKED else 2
    high = math.ceil(len(columns) / wide)
    size = WIDTH * wide, min(PANEL_HEIGHT * high, PAGE_HEIGHT)
    figure = Figure(size, layout="constrained")
    labels = {}
    for at, column in enumerate(columns, start=1):
        axes = figure.add_subplot(high, wide, at)
        labels[axes] = draw(axes, chosen, model, column)
        axes.set(title=f"{chosen.heading(column)}, {model}", ylabel="nDCG@10")
    figure.draw_without_rendering()
    for axes, own in labels.items():
        place_labels(axes, own)
    return figure
