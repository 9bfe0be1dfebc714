"""Loads runs, and gives them as DataFrames. Notebooks start here."""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from gccp._internal.files import slug
from gccp.errors import GccpError
from gccp.runs.checks import check_contents
from gccp.runs.find import OUTPUTS, is_run_folder, no_such_run, runs_named, the_one
from gccp.runs.read import Damaged, StoredRun

from .costs import Costs
from .datasets import named_datasets
from .filters import Choice, matches
from .folders import default_roots, every_run, note_damage
from .measures import stored_scores
from .names import model_key, model_names
from .results import query_costs, query_results
from .run import COMMAND, Run

log = logging.getLogger(__name__)


def load_runs(*roots: Path | str, with_sample: bool = False, data: Path | None = None) -> list[Run]:
    """Loads the finished runs that have judgments.

    Args:
        *roots: Folders of runs. By default it is outputs/, or the project's own results/ if the
            user has run nothing but the bundled sample.
        with_sample: Whether runs on that sample count, even where there are others.
        data: The folder of the datasets, if they have moved.

    Returns:
        The runs. One that was repeated with other measures is one run, with the measures of all.

    Raises:
        GccpError: If there is no run with judgments.
    """
    folders = list(map(Path, roots))
    return judged_among(finished_runs(folders, with_sample, data), folders)


def per_query(runs: Sequence[Run]) -> pd.DataFrame:
    """The long DataFrame, with a row for each run, query and measure.

    Returns:
        The columns `run` (its hash), `method`, `model`, `dataset`, `query`, `measure` and `value`,
        the query's costs, and the settings that any of the runs has changed. The names are those
        of the tables, so a sample is a dataset of its own, such as `dl19 first 10`. Only judged
        queries have rows. The `seconds` of a run that was not timed are NaN.
    """
    results = query_results(runs).merge(query_costs(runs), on=["position", "query"])
    long = _settings(runs).join(results.set_index("position"), how="inner")
    first = ["run", "method", "model", "dataset", "query", "measure", "value", *Costs._fields]
    return long[[*first, *long.columns.drop(first)]].reset_index(drop=True)


def frame(runs: Sequence[Run]) -> pd.DataFrame:
    """A DataFrame with one row for each run: its names, its settings and its means."""
    scores = query_results(runs).pivot_table("value", "position", "measure")
    costs = query_costs(runs).groupby("position")[list(Costs._fields)].mean()
    costs["prompt_tokens"] = costs["tokens"] - costs["generated_tokens"]
    return _settings(runs).join([scores, costs])


def find_run(
    name: str,
    roots: Sequence[Path] | None = None,
    beside: Run | None = None,
    choice: Choice | None = None,
) -> Run:
    """Finds one finished run.

    Args:
        name: A run's folder, its hash or the start of it, its name, or its label.
        roots: The folders to look in. By default they are outputs/ and then results/.
        beside: Of several runs, the one on this run's data is meant, and then that of its model.
        choice: Filters that the run must pass, such as `{"dataset": ["dl19"]}`.

    Raises:
        GccpError: If no run has that name, or several do.
    """
    if is_run_folder(name):
        # Its neighbours may hold the scores that it replays.
        found = Run.of(StoredRun(Path(name)))
        return _scored(next(iter(runs_named(neighbours(found), name)), found))
    for folders in [roots] if roots else [[root] for root in default_roots()]:
        runs = [run for run in every_run(folders) if matches(run, choice or {})]
        runs = runs_named([run for run in runs if run.stored.is_finished], name)
        if beside:
            runs = [run for run in runs if run.data == beside.data] or runs
            runs = [run for run in runs if run.weights == beside.weights] or runs
        if runs:
            return _scored(the_one(runs, name))
    raise no_such_run(name)


def neighbours(run: Run) -> list[Run]:
    """The runs that are filed under the same dataset, this one among them."""
    above = run.folder.resolve().parent.parent
    return every_run([above if above.name == slug(run.dataset) else run.folder])


def finished_runs(roots: Sequence[Path], with_sample: bool, data: Path | None) -> list[Run]:
    """As `load_runs`, but with or without judgments. The bundled sample is no benchmark."""
    sample: list[Run] = []
    for folders in [roots] if roots else [[folder] for folder in default_roots()]:
        runs = _whole_runs(folders, data)
        kept = [run for run in runs if with_sample or run.dataset != "demo"]
        if kept:
            if count := len(sample) or len(runs) - len(kept):
                log.warning(
                    "%d runs on the bundled sample are left out: see --dataset demo.", count
                )
            return kept
        sample = sample or runs
    return sample


def judged_among(runs: Sequence[Run], roots: Sequence[Path]) -> list[Run]:
    """The runs that have judgments, with each run's repeats merged into it."""
    kept: dict[object, Run] = {}
    for run in (run for run in runs if run.judged):
        first = kept.setdefault((run.ranking, run.kind, str(run.identity.get("latency_on"))), run)
        if first is not run:
            first.repeats.append(run.hash)
            first.scores = run.scores | first.scores
            first.label = max(first, run, key=lambda either: either.finished).label
    if kept:
        return list(kept.values())
    advice = f"Make some with {COMMAND}."
    if runs:
        advice = (
            "gccp compare shows how its runs differ, gccp pool writes their hits for you to judge, "
            "and --judgments measures them by that file."
        )
    names = ", ".join(map(str, roots or [OUTPUTS]))
    raise GccpError(f"{names} holds no run with judgments. {advice}")


def _whole_runs(roots: Sequence[Path], data: Path | None) -> list[Run]:
    """The finished runs that pass the checks. A warning names each of the others."""
    runs = [run for run in every_run(roots, data) if run.stored.is_finished and not run.damage]
    for run in runs:
        try:
            # Without checksums the check is slow, and is made when the ranking is read.
            if "files" in run.stored.provenance:
                check_contents(run.stored)
            _ = run.mean_costs, run.faults  # which read further files
            _scored(run)
        except Damaged as error:
            note_damage(run, error)
    return [run for run in runs if not run.damage]


def _scored(run: Run) -> Run:
    run.scores = stored_scores(run.stored, run.stored.metrics)
    return run


def _settings(runs: Sequence[Run]) -> pd.DataFrame:
    models = model_names(runs)
    datasets = {run: name for name, found in named_datasets(runs).items() for run in found.runs}
    changed = sorted({key for run in runs for key in run.description.changes})
    return pd.DataFrame(
        {
            "run": f"{run.hash}-first-stage" if run.kind == "first stage" else run.hash,
            "method": run.method,
            "model": models[model_key(run)],
            "dataset": datasets[run],
            "variant": run.variant,
            "label": run.label,
            "first_stage": run.first_stage,
            "precision": run.precision,
            "depth": run.description.depth,
            "timing": run.description.timing,
            "queries": run.size,
            **{key: run.setting(key) for key in ("anchor", "aggregation", *changed)},
        }
        for run in runs
    )
