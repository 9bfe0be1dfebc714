"""Loads runs, and gives them as DataFrames. Notebooks start here."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from gccp.data.first_stages import BM25
from gccp.errors import GccpError
from gccp.runs.checks import check_contents
from gccp.runs.find import OUTPUTS, is_run_folder, no_such_run, runs_named, the_one

from .costs import Costs
from .filters import Choice, matches
from .folders import dataset_folder, every_run, noting_damage, searched
from .grid import run_frame
from .measures import stored_scores
from .results import long_scores
from .run import COMMAND, Run

log = logging.getLogger(__name__)


def load_runs(*roots: Path | str, data: Path | None = None) -> list[Run]:
    """Loads the finished runs that have judgments.

    Args:
        *roots: Folders of runs. The default is outputs/, or the project's own results/ if the user
            has run nothing but the demo. Runs on the demo are loaded only if there are no others.
        data: The folder of the datasets, if they have moved.

    Returns:
        The runs. One that was repeated with other measures is one run, with the measures of all.

    Raises:
        GccpError: If there is no run with judgments.
    """
    folders = list(map(Path, roots))
    return merged(judged_among(finished_runs(folders, False, data), folders))


def per_query(runs: Sequence[Run]) -> pd.DataFrame:
    """The long DataFrame, with a row for each run, query and measure.

    Returns:
        The columns `run` (its hash), `method`, `model`, `dataset`, `query`, `measure` and `value`,
        the query's costs, and the settings that any of the runs has changed. The names are those
        of the tables, so a sample is a dataset of its own, such as `dl19 first 10`. Only judged
        queries have rows. The `seconds` of a run that was not timed are NaN.
    """
    cells = run_frame(runs)
    changed = sorted({key for run in runs for key in run.description.changes})
    settings = pd.DataFrame([_settings(run, changed) for run in cells["run"]])
    cells["runs"] = [(run,) for run in cells["run"]]
    cells["measure"] = [list(run.scores) for run in cells["run"]]
    cells = cells.explode("measure").reset_index(names="position")
    long = long_scores(cells).join(cells, on="cell")
    costs = pd.DataFrame(run.costs[q] for run, q in zip(long["run"], long["query"], strict=True))
    costs.loc[[not run.machines for run in long["run"]], ["seconds", "parallel_seconds"]] = None
    long["run"] = [run.hash + "-first-stage" * (run.kind == "first stage") for run in long["run"]]
    columns = ["run", "method", "model", "dataset", "query", "measure", "value", "first_stage"]
    return long[columns].join([costs, settings.iloc[long["position"]].set_axis(long.index)])


def frame(runs: Sequence[Run]) -> pd.DataFrame:
    """A DataFrame with one row for each run: its names, its settings and its means."""
    long = per_query(runs)
    means = long.groupby("run")[list(Costs._fields)].mean()
    means = means.join(long.pivot_table("value", "run", "measure"))
    names = long.drop(columns=["query", "measure", "value", *Costs._fields])
    return names.drop_duplicates("run").join(means, on="run").reset_index(drop=True)


def find_run(
    name: str, roots: Sequence[Path] = (), beside: Run | None = None, choice: Choice | None = None
) -> Run:
    """Finds one finished run.

    Args:
        name: A run's folder, its hash or the start of it, its name, or its label.
        roots: The folders to look in. By default they are outputs/ and then results/.
        beside: If several runs have that name, one with this run's data and model is preferred.
        choice: Filters that the run must pass, such as `{"dataset": ["dl19"]}`.

    Raises:
        GccpError: If no run has that name, or several do.
    """
    for folders in [[dataset_folder(Path(name))]] if is_run_folder(name) else searched(roots):
        runs = [run for run in every_run(folders) if matches(run, choice or {})]
        runs = runs_named([run for run in runs if run.stored.is_finished], name)
        if beside:
            runs = [run for run in runs if run.data == beside.data] or runs
            runs = [run for run in runs if run.model_key == beside.model_key] or runs
        if runs:
            run = the_one(runs, name)
            return replace(run, scores=stored_scores(run, run.stored.metrics))
    raise no_such_run(name)


def finished_runs(roots: Sequence[Path], with_demo: bool, data: Path | None) -> list[Run]:
    """The undamaged runs, with or without judgments. `load_runs` explains the arguments."""
    demo: list[Run] = []
    for folders in searched(roots):
        runs = [run for run in every_run(folders, data) if run.stored.is_finished and _read(run)]
        kept = [run for run in runs if with_demo or run.dataset != "demo"]
        demo = demo or [run for run in runs if run not in kept]
        if kept:
            if demo:
                log.warning("%d runs on the demo are left out: see --dataset demo.", len(demo))
            return kept
    return demo


def judged_among(runs: Sequence[Run], roots: Sequence[Path]) -> list[Run]:
    """The runs that have judgments. Each fusion is put on the data of a run with its judgments."""
    judged = [run for run in runs if run.judged]
    if not judged:
        advice = (
            "gccp compare shows how its runs differ, gccp pool writes their hits for you to judge, "
            "and --judgments measures them by that file."
        )
        folders = ", ".join(map(str, roots or [OUTPUTS]))
        raise GccpError(
            f"{folders} holds no run with judgments. "
            + (advice if runs else f"Make some with {COMMAND}.")
        )
    # A fusion brings its own candidates and reads no text, so it can share any such column.
    by_preference = sorted(judged, key=lambda run: (not run.is_fusion, run.first_stage == BM25))
    hosts = {(run.dataset, run.description.depth, run.qrels_hash): run for run in by_preference}
    for run in (run for run in judged if run.is_fusion):
        host = hosts[run.dataset, run.description.depth, run.qrels_hash]
        run.identity = run.identity | {
            key: host.identity[key] for key in ("candidates", "passages")
        }
        run.data = host.data
        run.first_stage = host.first_stage
    return judged


def merged(runs: Sequence[Run]) -> list[Run]:
    """Keeps the latest of the runs that differ only in their measures, with the scores of all."""
    latest: dict[object, Run] = {}
    for run in sorted(runs, key=lambda run: run.finished, reverse=True):
        kept = latest.setdefault((run.ranking, run.kind, str(run.identity.get("latency_on"))), run)
        kept.scores = run.scores | kept.scores
    chosen = set(latest.values())
    return [run for run in runs if run in chosen]


def _read(run: Run) -> bool:
    """Reads a run's scores and costs, and gives whether its files are undamaged."""
    if not run.is_damaged:
        with noting_damage(run):
            # Without checksums the check is slow, and is made when the ranking is read.
            if "files" in run.stored.provenance:
                check_contents(run.stored)
            run.scores = stored_scores(run, run.stored.metrics)
            _ = run.mean_costs, run.faults  # which read further files
    return not run.is_damaged


def _settings(run: Run, changed: Sequence[str]) -> dict[str, object]:
    about = run.description
    usual = {"label": run.label, "precision": run.precision, "depth": about.depth}
    settings = {key: run.setting(key) for key in ("anchor", "aggregation", *changed)}
    return usual | {"timing": about.timing} | settings
