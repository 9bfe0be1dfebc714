"""The paper's figures, with panels one column wide, from measured runs."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from analysis import layouts
from analysis.costs import Prices, seconds, seconds_side_by_side
from analysis.layouts import Row
from analysis.runs import Run
from analysis.selection import Column, Selection
from analysis.tables import heading, own_rows
from gccp.files import slug

WIDTH = 3.35  # inches: a column of the ACM template
MOST_STACKED = 3  # more panels than this outgrow the page, so they span both its columns
# Okabe and Ito's palette. Markers differ too, so colour is never the only cue.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000"]
MARKERS = [*"os^DvP*X<>hpd", (4, 1, 0), (6, 1, 0)]  # the last two are stars
STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.markersize": 4.5,
    "lines.linewidth": 1,
    "pdf.fonttype": 42,
    "text.parse_math": False,
}
Series = Mapping[str, Mapping[Any, str]]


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
    figures: dict[str, tuple[str, Selection, Callable[[Any, Selection, str, Column], None]]] = {
        "latency": (
            "Latency against nDCG@10. A filled mark takes PAGC's slowest component, as the paper "
            "does; the hollow one is the sum of its components.",
            Selection(runs, variants, timed=True),
            _tradeoff(rows, "Seconds a query", seconds_side_by_side, seconds),
        ),
        "cost": (
            f"Cost against nDCG@10, at ${prices.prompt:g} for 1,000 prompt tokens and "
            f"${prices.generated:g} for 1,000 generated ones.",
            Selection(runs, variants),
            _tradeoff(rows, "Dollars a query", prices.dollars, prices.dollars),
        ),
        "aggregators": (
            "PAGC with each aggregator.",
            Selection(runs, layouts.VARIANTS["aggregators"]),
            _series(layouts.AGGREGATORS, None),
        ),
        "m-sweep": (
            "The number of documents that the anchor is made from.",
            Selection(runs, layouts.VARIANTS["m-sweep"]),
            _series(layouts.M_SWEEP, "m"),
        ),
        "z-sweep": (
            "The number of sentences in the anchor, cut at 640 tokens. Not in the paper.",
            Selection(runs, layouts.VARIANTS["z-sweep"]),
            _series(layouts.Z_SWEEP, "z"),
        ),
    }
    plots, notes = [], {}
    for name, (title, chosen, draw) in figures.items():
        with matplotlib.rc_context(STYLE):
            for model, columns, figure in _by_model(chosen, draw):
                caption = f"{title} {chosen.caption(columns, model)}"
                plots.append(Plot(f"{name}-{slug(model)}", caption, figure))
        experiment = "tradeoffs" if name in ("latency", "cost") else name
        notes[name] = (
            chosen.notes() if chosen.models else [f"python run.py -m experiment={experiment}"]
        )
    return plots, notes


def save(plot: Plot, target: Any, kind: str) -> None:
    with matplotlib.rc_context(STYLE):
        plot.figure.savefig(target, format=kind, dpi=300)


def _by_model(
    chosen: Selection, draw: Callable[[Any, Selection, str, Column], None]
) -> Iterator[tuple[str, list[Column], Figure]]:
    def has_points(model: str, column: Column) -> bool:
        trial = Figure().add_subplot()
        draw(trial, chosen, model, column)
        return bool(trial.lines)

    for model in chosen.models:
        columns = [column for column in chosen.summary_columns() if has_points(model, column)]
        if not columns:
            continue
        figure = Figure(layout="constrained")
        entries: dict[str, Any] = {}
        wide = 1 if len(columns) <= MOST_STACKED else 2
        high = math.ceil(len(columns) / wide)
        for at, column in enumerate(columns, start=1):
            axes: Any = figure.add_subplot(high, wide, at)
            draw(axes, chosen, model, column)
            title = f"{heading(column)}{chosen.unnamed_limit(column)}, {model}"
            axes.set(title=title, ylabel="nDCG@10")
            axes.grid(linewidth=0.3, alpha=0.5)
            entries |= {
                line.get_label()[1:]: line for line in axes.lines if line.get_label()[0] == " "
            }
        # A legend outside the axes cannot cover a point, as labels beside the points would.
        across = wide * max(1, min(3, 42 // max(map(len, entries))))
        figure.legend(
            list(entries.values()),
            [f" {label}" for label in entries],
            loc="outside lower center",
            ncols=across,
            frameon=False,
            columnspacing=0.8,
            handletextpad=0.1,
        )
        legend_height = 0.15 * math.ceil(len(entries) / across) + 0.1
        figure.set_size_inches(WIDTH * wide, min(2 * high, 8) + legend_height)
        yield model, columns, figure


def _look(at: int, label: str) -> dict[str, Any]:
    # The space keeps a name that starts with an underscore in the legend.
    return {
        "color": COLOURS[at % len(COLOURS)],
        "marker": MARKERS[at % len(MARKERS)],
        "label": f" {label}",
    }


def _tradeoff(
    rows: Sequence[Row], unit: str, least: Callable[[Run], float], most: Callable[[Run], float]
) -> Callable[[Any, Selection, str, Column], None]:
    def draw(axes: Any, chosen: Selection, model: str, column: Column) -> None:
        for at, row in enumerate(rows):
            if (score := chosen.mean(model, row.variant, column)) is None:
                continue
            low, high = (chosen.mean(model, row.variant, column, of) for of in (least, most))
            look = _look(at, row.label)
            if low != high:
                axes.plot(
                    [low, high],
                    [score] * 2,
                    ":",
                    **{**look, "label": "_"},
                    markevery=[1],
                    mfc="white",
                )
            axes.plot(low, score, linestyle="", **look)
        axes.set(xscale="log", xlabel=unit)
        axes.margins(0.08)
        left, right = axes.get_xlim()
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if right / left > 300 else (1, 2, 5)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())

    return draw


def _series(series: Series, axis: str | None) -> Callable[[Any, Selection, str, Column], None]:
    """Lines along a numeric axis, or marks over categories if there is none."""

    def draw(axes: Any, chosen: Selection, model: str, column: Column) -> None:
        found = {
            label: {variant: chosen.mean(model, variant, column) for variant in points.values()}
            for label, points in series.items()
        }
        # The default setting alone, which every dataset has from the tables, is no figure.
        if all(sum(score is not None for score in own.values()) < 2 for own in found.values()):
            return
        for at, (label, points) in enumerate(series.items()):
            scores = [found[label][variant] for variant in points.values()]
            if any(score is not None for score in scores):
                is_level = len(set(points.values())) == 1
                style = "" if axis is None else "--" if is_level else "-"
                gapped = [math.nan if score is None else score for score in scores]
                axes.plot(list(points), gapped, linestyle=style, **_look(at, label))
        positions = list(next(iter(series.values())))
        if axis:
            axes.set(xlabel=axis, xticks=positions)
        else:
            axes.set_xticks(range(len(positions)), positions, rotation=30, ha="right")
        axes.margins(y=0.15)

    return draw
