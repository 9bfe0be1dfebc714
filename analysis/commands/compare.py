"""`gccp compare`: runs against a baseline, or against each other if there are no judgments."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from gccp.errors import GccpError

from ..figures.plots import change_by_query
from ..runs.filters import chosen_in, matches
from ..runs.judgments import measured_by, read_judgments
from ..runs.loading import find_run, load_runs
from ..runs.measures import FirstStageRun, with_measure
from ..runs.omissions import Omissions
from ..runs.run import FIRST_STAGE, NO_MODEL, AnalysedRun
from ..tables.compare import by_query, comparison, named, paired
from ..tables.overlap import overlap_tables
from ..tables.table import ResultTable
from .outputs import remove_table, write_plots, write_tables


def write_comparison(
    runs: list[AnalysedRun], loaded: list[AnalysedRun], options: argparse.Namespace, folder: Path
) -> list[str]:
    """`loaded` are all the judged runs, and `runs` are those that the filters chose."""
    omissions = Omissions()
    pairs = paired(runs, _baselines(runs, loaded, options), omissions)
    lines = write_tables([comparison(pairs, omissions)], folder)
    if options.per_query:
        lines += write_tables([by_query(pairs)], folder)
    else:
        remove_table("compare-queries", folder)
    plots = [change_by_query(pair) for pair in pairs] if options.per_query else []
    return lines + write_plots(plots, folder / ".comparisons")


def unjudged_tables(
    runs: list[AnalysedRun], everything: list[AnalysedRun], options: argparse.Namespace
) -> list[ResultTable]:
    name = getattr(options, "baseline", FIRST_STAGE)
    datasets = {run.dataset for run in runs}
    baselines = [run for run in named(everything, name) if run.dataset in datasets]
    if name == FIRST_STAGE:
        stored = {run.identity["candidates"] for run in baselines}
        lacking = {r.identity["candidates"]: r for r in runs if not r.is_fusion}
        baselines += [FirstStageRun(r, options.data) for c, r in lacking.items() if c not in stored]
    elif not baselines:
        baselines = [find_run(name, options.runs)]
    return overlap_tables(runs, baselines, options.data)


def _baselines(
    runs: Sequence[AnalysedRun], loaded: Sequence[AnalysedRun], options: argparse.Namespace
) -> list[AnalysedRun]:
    """The baseline need not pass --method or --hash, which choose what is compared with it."""
    name = options.baseline
    first_stages = [run for run in named(runs, name) if run.is_first_stage]
    if first_stages:
        return first_stages
    choice = {k: v for k, v in chosen_in(options).items() if k not in ("method", "hash")}
    found = named(loaded, name)
    found = [run for run in found if run.model == NO_MODEL or matches(run, choice)] or found
    if not found:
        try:
            found = load_runs(Path(name)) if Path(name).is_dir() else [find_run(name, options.runs)]
        except GccpError as error:
            raise GccpError(
                f"--baseline {name} is neither a folder nor the hash, label or method of a run, "
                f"such as {runs[0].variant!r}."
            ) from error
        if options.judgments:
            found = measured_by(found, read_judgments(options.judgments), options.data)
    return with_measure(found, options.measure, options.data)[0]
