"""The paper's figures and ours, with panels one column wide, from measured runs."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from gccp._internal.files import slug

from ..runs import layouts
from ..runs.costs import Prices, seconds, seconds_side_by_side
from ..runs.run import COMMAND, NO_MODEL, AnalysedRun
from ..runs.selection import Selection, cautions, of_faults
from ..runs.series import all_series, variants_in
from ..runs.timing import Timings
from ..runs.wording import proper_name
from ..spreadsheet import as_csv
from ..tables.builder import unplaced_rows
from ..tables.compare import Pair
from . import panels
from .labels import Label, place_labels
from .style import BLUE, GREY, RED, STYLE, WIDTH
from .sweeps import draw_sweep, swept_settings

MOST_STACKED = 3  # more panels than this outgrow the page, so they span both its columns
PANEL_HEIGHT = 2.4  # inches
PAGE_HEIGHT = 8.4
MOST_QUERY_LABELS = 60
# The variants that a figure draws beside its series.
BESIDE = {
    "budgets": [layouts.QYG.variant],
    "m-sweep": [row.variant for row in (layouts.QG, layouts.RG_YN, layouts.RG_S)],
}
FRONT = "The grey steps are the Pareto front, and an asterisk marks a method of ours."
INTERVALS = "95% confidence intervals for comparing settings on the same queries (Cousineau-Morey)"


# Draws one panel on the axes, and gives the labels to place.
Draw = Callable[[Any], list[Label]]


@dataclass
class Plot:
    """A figure.

    Attributes:
        name: The stem of its files.
        title: A caption that is fit for a paper.
        figure: matplotlib's figure.
        remarks: What was measured and what was left out.
    """

    name: str
    title: str
    figure: Figure
    remarks: str = ""

    @property
    def caption(self) -> str:
        return f"{self.title} {self.remarks}".strip()

    def points(self) -> str:
        """Every point that is drawn, as CSV."""
        axes: list[Any] = self.figure.axes
        rows: list[list[Any]] = [["panel", "series", axes[0].get_xlabel(), axes[0].get_ylabel()]]
        for panel in axes:
            names = getattr(panel, "category_names", None)
            for line in panel.lines:
                if line.get_label().startswith("_") or line.get_label() == panels.FRONT:
                    continue
                points = [
                    [names[round(x)] if names else x, y] for x, y in line.get_xydata().tolist()
                ]
                if line.get_gid() == panels.LEVEL_LINE:
                    points = [["", line.get_ydata()[0]]]
                rows += [[panel.get_title(), line.get_label(), *point] for point in points]
            for bar, name in zip(panel.patches, names or (), strict=False):
                rows.append([panel.get_title(), "change", name, bar.get_height()])
        return as_csv(rows)


def all_figures(
    runs: Sequence[AnalysedRun], prices: Prices, timed_on: str | None = None
) -> tuple[list[Plot], dict[str, list[str]]]:
    """Draws every figure that the runs allow.

    Args:
        runs: As `with_first_stages(load_runs())` gives them.
        prices: The prices for the figure of costs, as `Prices.load()` gives them.
        timed_on: Any part of the name of the machine whose seconds are to be plotted.

    Returns:
        A plot for each figure and model, and for each figure the notes on what is missing.
    """
    users_rows = unplaced_rows(runs, lambda run: run.description.anchor in (None, "spectral"))
    # A run in another order tests a method, and is none that a user would choose.
    rows = [*layouts.TRADEOFFS, *(row for row in users_rows if " order=" not in row.variant)]
    variants = {row.variant for row in rows}
    timings = Timings(runs, variants, timed_on)
    series = all_series(runs)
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
        "tokens": (
            f"{measure} against the tokens of a query. A cross-encoder's tokens count like a "
            f"language model's, though each takes far less arithmetic. {FRONT}",
            panels.tradeoff(rows, "Thousand tokens per query", _thousand_tokens, with_trained=True),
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
    plots = []
    notes = {}
    for name, (title, draw) in figures.items():
        if name in series:
            swept = set(variants_in({name: series[name]}))
            data = {run.data for run in runs if run.variant in swept}
            beside = BESIDE.get(name, ())
            chosen = Selection([run for run in runs if run.data in data], {*swept, *beside})
        else:
            chosen = Selection(runs, variants)
        for model in [NO_MODEL, *chosen.models]:
            if model == NO_MODEL and name not in series:
                continue
            drawings = {c: partial(draw, chosen, model, c) for c in chosen.summary_columns()}
            columns = [
                c for c in drawings if chosen.has_runs(model, c) and _has_points(drawings[c])
            ]
            if not columns:
                continue
            titled = [(_title(chosen.heading(c).short, model), drawings[c]) for c in columns]
            figure, unlabelled = _figure(titled, measure)
            remarks = chosen.remarks(columns, model)
            if name == "latency":
                datasets = (chosen.dataset_of(part) for c in columns for part in c.datasets)
                remarks += timings.caption(chosen.example(model), datasets)
            caption = title + chosen.cautions() + unlabelled
            plots.append(Plot(f"{name}-{slug(model)}", caption, figure, remarks))
        experiment = name if name in series else "tradeoffs"
        if not any(plot.name.startswith(f"{name}-") for plot in plots):
            notes[name] = [*chosen.omissions.lines(), f"{COMMAND} -m experiment={experiment}"]
        else:
            notes[name] = chosen.omissions.lines() if name in series else chosen.notes()
    for name, plot in _other_sweeps(runs):
        plots.append(plot)
        notes[name] = []
    return plots, notes


def _other_sweeps(runs: Sequence[AnalysedRun]) -> Iterator[tuple[str, Plot]]:
    for key, model, its_panels in swept_settings(runs):
        titled = [
            (_title(p.title, model), partial(draw_sweep, panel=p, key=key)) for p in its_panels
        ]
        figure, unlabelled = _figure(titled, runs[0].measure)
        drawn = [run for panel in its_panels for run in panel.runs]
        examples = [panel.runs[0] for panel in its_panels]
        title = f"{runs[0].measure} against {key}, with {INTERVALS}."
        title += cautions(examples, [runs[0].measure]) + unlabelled
        extents = "; ".join(f"{run.dataset_title}: {run.extent}" for run in examples)
        remarks = f"Measured: {model}; {extents}.{of_faults(drawn)}"
        name = f"{slug(key).replace('.', '-')}-sweep"
        yield name, Plot(f"{name}-{slug(model)}", title, figure, remarks)


def _thousand_tokens(runs: list[AnalysedRun]) -> float:
    return fmean(run.tokens for run in runs) / 1000


def _title(dataset: str, model: str) -> str:
    return dataset if model == NO_MODEL else f"{dataset}, {proper_name(model).short}"


def _has_points(draw: Draw) -> bool:
    with matplotlib.rc_context(STYLE):
        return bool(draw(Figure().add_subplot()))


def change_by_query(pair: Pair) -> Plot:
    """Plots a bar for each query, from the largest loss to the largest gain."""
    queries, changes = zip(*pair.changes(), strict=True)
    with matplotlib.rc_context(STYLE):
        figure = Figure((2 * WIDTH, PANEL_HEIGHT), layout="constrained")
        axes: Any = figure.add_subplot(title=f"{pair.name} on {pair.dataset}")
        colours = [BLUE if change > 0 else RED for change in changes]
        axes.bar(range(len(changes)), changes, color=colours)
        axes.axhline(0, color=GREY, linewidth=0.7)
        axes.set(xlabel="Query", ylabel=f"Change in {pair.run.measure}")
        axes.margins(x=0.01)
        ticks = range(0, len(queries), math.ceil(len(queries) / MOST_QUERY_LABELS))
        axes.set_xticks(ticks, [queries[tick] for tick in ticks], rotation=90, fontsize=6)
        axes.category_names = queries
    title = f"Each query's change against {pair.baseline_name}."
    name = f"compare-{slug(pair.run.dataset)}-{pair.run.hash}"
    return Plot(name, title, figure, f"Measured: {pair.run.name}.")


def save(plot: Plot, target: Any, kind: str) -> None:
    """Writes the figure to a path or an open file, as `pdf` or `png`."""
    with matplotlib.rc_context(STYLE):
        plot.figure.savefig(target, format=kind, dpi=300)


def _figure(titled: Sequence[tuple[str, Draw]], measure: str) -> tuple[Figure, str]:
    """The figure, and a sentence for its caption if some points got no label."""
    wide = 1 if len(titled) <= MOST_STACKED else 2
    high = math.ceil(len(titled) / wide)
    with matplotlib.rc_context(STYLE):
        figure = Figure((WIDTH * wide, min(PANEL_HEIGHT * high, PAGE_HEIGHT)), layout="constrained")
        labels = {}
        for number, (title, draw) in enumerate(titled, start=1):
            axes = figure.add_subplot(high, wide, number)
            labels[axes] = draw(axes)
            axes.set(title=title, ylabel=measure)
        figure.draw_without_rendering()
        left_out = sum(place_labels(axes, its_labels) for axes, its_labels in labels.items())
    return figure, f" There is no room for {left_out} of the labels." if left_out else ""
