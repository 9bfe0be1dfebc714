"""Chooses the figures to draw, and the methods in each."""

from collections.abc import Sequence
from dataclasses import replace

import matplotlib
import pandas as pd

from gccp.runs.measures import HEADLINE

from ..runs.comparable import comparable
from ..runs.costs import Prices
from ..runs.grid import AVERAGES, run_frame
from ..runs.measures import with_first_stages, with_measures
from ..runs.run import Run
from ..runs.series import sweep_points
from ..runs.timing import Timings
from ..runs.wording import METHODS
from ..tables.rows import rows_and_runs, spec_runs
from ..tables.spec import Options, Spec
from .plot import Plot
from .style import STYLE
from .sweeps import sweep_plots
from .tradeoffs import tradeoff_plots


@matplotlib.rc_context(STYLE)
def all_figures(
    runs: Sequence[Run], prices: Prices, timed_on: str | None = None, measure: str = HEADLINE
) -> tuple[list[Plot], list[Run]]:
    """Draws the trade-off figures, and one for each setting that the runs vary.

    A method that is only a point of a sweep is drawn in that sweep's figure, unless it has a label.

    Args:
        runs: As `load_runs()` gives them.
        prices: The prices for the figure of costs, as `Prices.load()` gives them.
        timed_on: Any part of the name of the machine whose seconds are to be plotted.
        measure: The measure on the y-axis.

    Returns:
        A plot for each figure and model, and the runs that are in no figure.
    """
    runs = with_measures(with_first_stages(runs), [measure])
    kept, left_out = comparable(runs)
    frame = run_frame(kept)
    points = sweep_points(kept)
    plots = list(sweep_plots(frame, points, measure))
    swept = {
        run
        for plot in plots
        for run in plot.notes.shown
        if not (run.label or run.method in METHODS)
    }
    swept = {run for run in swept if run.method not in set(points["base"])}
    left_out |= {run: "that a sweep's figure shows (see --spec)" for run in kept if run in swept}
    options = Options(measure, prices=prices)
    own = frame[~frame["run"].isin(swept)]
    plots[:0] = tradeoff_plots(own, AVERAGES, Timings(runs, timed_on), options, left_out)
    if len({run.description.depth for run in kept}) > 1:
        by_depth, _ = comparable(_with_depth_as_setting(kept))
        depths = sweep_points(by_depth).query("key == 'depth'")
        plots += sweep_plots(run_frame(by_depth), depths, measure)
    drawn = {run.folder for plot in plots for run in plot.notes.shown if run.kind != "first stage"}
    # A sample that was only timed gives its seconds to the figure of latency.
    rest = (run for run in runs if not (run.is_latency_run or run.is_first_stage))
    return plots, [run for run in rest if run.folder not in drawn]


@matplotlib.rc_context(STYLE)
def spec_figures(spec: Spec, runs: Sequence[Run], options: Options) -> list[Plot]:
    """The trade-off figures for a spec's rows, by its first measure."""
    options = options._replace(measure=[*spec.shown_measures(options), options.measure][0])
    runs = spec_runs(spec, runs)
    rows, frame, left_out = rows_and_runs(spec.model_copy(update={"measures": []}), runs, options)
    names = {row.method: " ".join(row.name) for row in rows if row.name}
    frame["name"] = frame["method"].map(pd.Series(names, dtype=object)).fillna(frame["name"])
    timings = Timings(runs, options.timed_on)
    plots = tradeoff_plots(frame, spec.datasets or AVERAGES, timings, options, left_out)
    return [replace(plot, name=f"{spec.file.stem}-{plot.name}") for plot in plots]


def _with_depth_as_setting(runs: Sequence[Run]) -> list[Run]:
    """Runs at several depths have different candidates, which would put them in several panels."""
    deepest = max(run.description.depth for run in runs)
    changed = []
    for run in runs:
        about = run.description
        changes = about.changes if run.is_first_stage else {**about.changes, "depth": about.depth}
        identity = run.identity | {"candidates": run.first_stage, "passages": run.size}
        description = replace(about, changes=changes, depth=deepest)
        changed.append(replace(run, description=description, identity=identity))
    return changed
