"""Chooses the figures to draw, and the methods in each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import matplotlib

from gccp.runs.measures import HEADLINE

from ..runs.costs import Prices
from ..runs.grid import AVERAGES, Grid
from ..runs.measures import with_first_stages, with_measures
from ..runs.run import COMMAND, FIRST_STAGE, NO_MODEL, Run
from ..runs.series import swept_settings
from ..runs.wording import METHODS
from ..tables.rows import RULE, fill, plain_name
from ..tables.spec import Options, Spec
from .plot import Plot
from .style import STYLE
from .sweeps import sweep_plots
from .tradeoffs import tradeoff_plots

# The methods of the paper's figures, and then ours with their strongest cheap rivals.
ALWAYS_DRAWN = [
    *(FIRST_STAGE, "qg", "rg-yn", "rg-s", "gccp", "rankgpt", "prp-allpair", "prp-heapsort"),
    *("prp-graph", "setwise", "pagc-qyg", "pagc-qsg"),
    *("adaptive", "cascade-bm25 aggregation=calibrated", "pagc-qy"),
]
ROOM = 14  # methods; beyond that, the labels of a panel begin to crowd each other
# The experiment that makes each figure's runs.
EXPERIMENTS = {name: name for name in ("aggregators", "m-sweep", "z-sweep", "budgets")}
EXPERIMENTS["latency"] = "tradeoffs"


def all_figures(
    runs: Sequence[Run], prices: Prices, timed_on: str | None = None, measure: str = HEADLINE
) -> tuple[list[Plot], dict[str, list[str]]]:
    """Draws the trade-off figures, and one for each setting that the runs vary.

    Args:
        runs: As `load_runs()` gives them.
        prices: The prices for the figure of costs, as `Prices.load()` gives them.
        timed_on: Any part of the name of the machine whose seconds are to be plotted.
        measure: The measure on the y-axis.

    Returns:
        A plot for each figure and model, and notes on what is missing. Under `commands` are those
        that make the missing figures, and under `runs` the runs that are in no figure.
    """
    runs = with_measures(with_first_stages(runs), [measure])
    sweeps = swept_settings(runs)
    swept = {
        method
        for all_series in sweeps.values()
        for base, series in all_series.items()
        for method in series.values()
        if method != base
    }
    options = Options(measure, prices=prices, timed_on=timed_on)
    by_depth = _with_depth_as_setting(runs)
    with matplotlib.rc_context(STYLE):
        plots = list(_tradeoffs(Grid(runs), swept, options))
        for key, all_series in sweeps.items():
            plots += sweep_plots(runs, key, all_series, measure)
        if depths := swept_settings(by_depth).get("depth"):
            plots += sweep_plots(by_depth, "depth", depths, measure)
    commands = [
        f"{COMMAND} -m experiment={experiment}"
        for figure, experiment in EXPERIMENTS.items()
        if not any(plot.name.startswith(figure) for plot in plots)
    ]
    drawn = {
        (run.dataset, run.hash) for plot in plots for run in plot.runs if not run.is_first_stage
    }
    # A sample that was only timed is in the figure of latency, by its seconds.
    rest = [r for r in runs if r.description.timing != "latency" and not r.is_first_stage]
    undrawn = [run.name for run in rest if (run.dataset, run.hash) not in drawn]
    return plots, {"commands": commands, "runs": undrawn}


def spec_figures(spec: Spec, runs: Sequence[Run], options: Options) -> list[Plot]:
    """The trade-off figures for a spec's rows, by its first measure."""
    options = options._replace(measure=next(iter(spec.shown_measures(options)), options.measure))
    grid, rows = fill(replace(spec, measures=(options.measure,)), runs, options)
    methods = {FIRST_STAGE: ""} | {row.baseline: "" for row in rows if row.baseline}
    methods |= {row.method: " ".join(row.name) for row in rows if row.method != RULE}
    datasets = list(map(plain_name, spec.datasets)) or AVERAGES
    plots: list[Plot] = []
    with matplotlib.rc_context(STYLE):
        for model in grid.models:
            plots += tradeoff_plots(grid, model, methods, grid.columns(datasets, model), options)
    return [replace(plot, name=f"{spec.name}-{plot.name}") for plot in plots]


def _tradeoffs(grid: Grid, swept: set[str], options: Options) -> Iterator[Plot]:
    """Every method is drawn if there is room for them all.

    If not, the points of a sweep go first, since they have a figure of their own, and then the
    built-in methods that the paper's figures lack. The user's own methods always stay.
    """
    labelled = {run.method for run in grid.offered if run.label}
    for model in grid.models:
        present = [*grid.methods[NO_MODEL], *grid.methods[model]]
        methods = [m for m in dict.fromkeys([*ALWAYS_DRAWN, *sorted(present)]) if m in present]
        left_out = []
        for optional, where in ((swept, "their sweeps' figures"), (METHODS, "gccp figures --spec")):
            dropped = [m for m in methods if m in optional and m not in {*ALWAYS_DRAWN, *labelled}]
            if len(methods) > ROOM and dropped:
                methods = [method for method in methods if method not in dropped]
                names = ", ".join(grid.name(model, method).shown for method in dropped)
                left_out.append(f"{names}, for lack of room (see {where})")
        columns = grid.columns(AVERAGES, model)
        yield from tradeoff_plots(
            grid, model, dict.fromkeys(methods, ""), columns, options, left_out
        )


def _with_depth_as_setting(runs: Sequence[Run]) -> list[Run]:
    """Runs at several depths have other candidates, which would put them in several panels."""
    depths = {run.description.depth for run in runs}
    changed = []
    for run in runs if len(depths) > 1 else ():
        about = run.description
        changes = about.changes if run.is_first_stage else {**about.changes, "depth": about.depth}
        identity = run.identity | {"candidates": run.first_stage, "passages": run.size}
        description = replace(about, changes=changes, depth=max(depths))
        changed.append(replace(run, description=description, identity=identity))
    return changed
