"""`gccp compare`: runs against a baseline, or against each other if there are no judgments."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from gccp.errors import GccpError
from gccp.runs.find import runs_named

from ..runs.grid import comparable
from ..runs.judgments import measured_by
from ..runs.loading import finished_runs
from ..runs.measures import first_stage_of, with_measures
from ..runs.omissions import Omissions
from ..runs.run import FIRST_STAGE, Run
from ..tables import markdown
from ..tables.compare import by_query, comparison, named_pairs
from ..tables.judged import coverage
from ..tables.overlap import overlap_tables
from ..tables.table import Table
from .selection import Selection, table_files


def main(arguments: argparse.Namespace) -> str:
    selection = Selection(arguments)
    if not selection.is_judged:
        tables = unjudged_tables(selection, arguments.baseline)
        return "\n".join([*map(markdown, tables), selection.write(table_files(tables))])
    measure = selection.options.measure
    runs, loaded = selection.judged()
    omissions = Omissions()
    baselines = _baselines(list(dict.fromkeys([*runs, *loaded])), arguments)
    pairs = named_pairs(_paired(selection.used, baselines, omissions))
    with_measures([pair.baseline for pair in pairs], [measure])
    tables = [comparison(pairs, measure, omissions)]
    tables += [coverage(runs)] if arguments.judgments else []
    files = {}
    if arguments.per_query:
        # Only this option needs matplotlib.
        from ..figures.changes import change_by_query
        from .figures import plot_files

        tables.append(by_query(pairs, measure))
        files = plot_files([change_by_query(pair, measure) for pair in pairs])
    return "\n".join([*map(markdown, tables), selection.write(table_files(tables) | files)])


def unjudged_tables(selection: Selection, baseline: str = FIRST_STAGE) -> list[Table]:
    runs = selection.chosen
    if baseline != FIRST_STAGE:
        return overlap_tables(runs, _named(selection.everything, baseline))
    data = dict.fromkeys(run.data for run in runs if not run.is_fusion)
    groups = ([run for run in selection.everything if run.data == key] for key in data)
    return overlap_tables(runs, list(map(first_stage_of, groups)))


def _baselines(runs: Sequence[Run], arguments: argparse.Namespace) -> list[Run]:
    """The runs that `--baseline` names, whether or not they pass the filters."""
    name = arguments.baseline
    if name == FIRST_STAGE:
        return [run for run in runs if run.is_first_stage]
    if Path(name).is_dir() and not runs_named(runs, name):
        others = finished_runs([Path(name)], True, arguments.data)
        return measured_by(others, arguments.judgments) if arguments.judgments else others
    return _named(runs, name)


def _named(runs: Sequence[Run], name: str) -> list[Run]:
    """A hash or a folder is one run. A name stands for its method on all datasets and models."""
    found = runs_named(runs, name)
    if not found:
        raise GccpError(
            f"--baseline {name} is neither a folder nor the hash, label or method of a run, "
            f"such as {runs[0].method!r}."
        )
    if Path(name).is_dir() or found[0].hash.startswith(name):
        return [run for run in found if run.kind != "first stage"]
    methods = {(run.method, run.is_first_stage and run.first_stage) for run in found}
    return [run for run in runs if (run.method, run.is_first_stage and run.first_stage) in methods]


def _paired(
    runs: Sequence[Run], baselines: Sequence[Run], omissions: Omissions
) -> list[tuple[Run, Run]]:
    """Each run meets the baseline that has its queries and judgments."""
    rankings = {baseline.ranking for baseline in baselines}
    others = [run for run in runs if run.ranking not in rankings]
    pairs = []
    for run in comparable(others, omissions):
        if baseline := _baseline_of(run, baselines, runs):
            pairs.append((run, baseline))
        else:
            omissions.add([run], "on other queries or judgments", "--baseline")
    if not pairs:
        raise GccpError(
            "No other run is on the baseline's queries and judgments, and on more than one query. "
            "Give both the same dataset and limit, or name one of the runs with --baseline."
        )
    return pairs


def _baseline_of(run: Run, baselines: Sequence[Run], chosen: Sequence[Run]) -> Run | None:
    models = {other.model for other in chosen}

    def likeness(other: Run) -> tuple[bool, ...]:
        is_alike = other.data == run.data, other.model == run.model, other.weights == run.weights
        return *is_alike, other in chosen, other.model in models

    fitting = [other for other in baselines if other.qrels_hash == run.qrels_hash]
    best = max(fitting, key=likeness, default=None)
    for other in fitting:
        if best and likeness(other) == likeness(best) and other.score != best.score:
            raise GccpError(
                f"{best.name} and {other.name} could both be the baseline of {run.name}. Give one "
                "hash as --baseline, or choose with --model."
            )
    return best
