"""`gccp compare`: runs against a baseline, by their scores or, without judgments, their overlap."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from gccp.errors import GccpError
from gccp.runs.find import runs_named

from ..runs.comparable import comparable
from ..runs.measures import with_first_stages, with_measures
from ..runs.run import FIRST_STAGE, Run
from ..tables.compare import by_query, comparison, pairs_of
from ..tables.judged import coverage
from ..tables.overlap import overlap_tables
from ..tables.render import markdown
from .selection import Selection, table_files


def main(arguments: argparse.Namespace) -> str:
    selection = Selection(arguments)
    measure = selection.options.measure
    is_judged = any(run.judged for run in selection.chosen) or not selection.chosen
    runs = selection.judged() if is_judged else selection.chosen
    # The filters do not apply to the baseline.
    offered = [run for run in selection.everything if bool(run.judged) == is_judged]
    baselines = _named(with_first_stages([*runs, *offered]), arguments.baseline)
    rankings = {baseline.ranking for baseline in baselines}
    chosen = set(selection.chosen)
    others = [run for run in runs if run.ranking not in rankings and run in chosen]
    found = {run: other for run in others if (other := _baseline_of(run, baselines, runs))}
    kept, left_out = comparable(list(found), full=True) if is_judged else (list(found), {})
    unpaired = (run for run in others if run not in found)
    left_out |= dict.fromkeys(unpaired, "on other queries or judgments (see --baseline)")
    paired = {run: found[run] for run in kept}
    if not paired:
        raise GccpError(
            "No other run has the baseline's queries and judgments, and more than one query. Give "
            "both the same dataset and limit, or name one of the runs with --baseline."
        )
    pairs = pairs_of(paired, measure)
    files = {}
    if is_judged:
        with_measures(list(paired.values()), [measure])
        tables = [comparison(pairs, measure, left_out)]
        tables += [coverage(runs)] if arguments.judgments else []
    else:
        tables = overlap_tables(pairs, arguments.per_query, left_out)
    if is_judged and arguments.per_query:
        # Only this option needs matplotlib.
        from ..figures.changes import changes_by_query
        from .figures import plot_files

        tables.append(by_query(pairs, measure))
        files = plot_files(changes_by_query(pairs))
    return "\n".join([*map(markdown, tables), selection.write(table_files(tables) | files, runs)])


def _named(runs: Sequence[Run], name: str) -> list[Run]:
    """A hash or a folder means one run. A name means its method, on all datasets and models."""
    if name == FIRST_STAGE:
        return [run for run in runs if run.is_first_stage]
    found = runs_named(runs, name)
    if not found:
        raise GccpError(
            f"--baseline {name} is not the folder, hash, label or method of any run in --runs. "
            f"Give one such as {runs[0].method!r}."
        )
    if Path(name).is_dir() or found[0].hash.startswith(name):
        return [run for run in found if run.kind != "first stage"]
    methods = {(run.method, run.is_first_stage and run.first_stage) for run in found}
    return [run for run in runs if (run.method, run.is_first_stage and run.first_stage) in methods]


def _baseline_of(run: Run, baselines: Sequence[Run], chosen: Sequence[Run]) -> Run | None:
    """Of the baselines with the run's judgments, the one with its data and then its model."""
    models = {other.model for other in chosen}

    def similarity(other: Run) -> tuple[bool, ...]:
        is_alike = (
            other.data == run.data,
            other.model == run.model,
            other.model_key == run.model_key,
        )
        return *is_alike, other in chosen, other.model in models

    fitting = [other for other in baselines if other.qrels_hash == run.qrels_hash]
    fitting = [other for other in fitting if run.judged or other.dataset == run.dataset]
    best = max(fitting, key=similarity, default=None)
    for other in fitting:
        if best and similarity(other) == similarity(best) and other.ranking != best.ranking:
            raise GccpError(
                f"{best.name} and {other.name} could both be the baseline of {run.name}. Give one "
                "hash as --baseline, or choose with --model."
            )
    return best
