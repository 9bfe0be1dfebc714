"""Finds stored runs. Every command and notebook reads them through this module."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from gccp._internal.files import slug
from gccp.errors import GccpError
from gccp.runs.checks import check_contents, check_sizes
from gccp.runs.corrections import wrong_measures
from gccp.runs.find import OUTPUTS, called, is_run_folder, no_such_run, the_one
from gccp.runs.measures import HEADLINE
from gccp.runs.read import STARTED, Damaged, StoredRun, run_folders, stored_runs

from .names import helper_names
from .replays import with_replays
from .run import COMMAND, RESULTS, AnalysedRun

log = logging.getLogger(__name__)


def every_run(roots: Sequence[Path]) -> list[AnalysedRun]:
    """Loads the run of every folder, whether or not it is judged, finished or whole."""
    for root in roots:
        if not root.is_dir():
            raise GccpError(f"{root} is not a folder: check --runs.")
    found = {run.folder.resolve(): run for root in roots for run in stored_runs(root, AnalysedRun)}
    for run in found.values():
        try:
            check_sizes(run)
        except Damaged as error:
            note_damage(run, error)
    runs = with_replays([run for run in found.values() if not run.damage])
    runs += [run for run in found.values() if run.damage]
    finished = {(run.dataset, run.hash) for run in runs}
    started = (AnalysedRun(folder) for root in roots for folder in run_folders(root / STARTED))
    runs += [run for run in started if (run.dataset, run.hash) not in finished]
    names = helper_names(runs)
    for run in runs:
        run.helper_names = names
    _share_labels(runs)
    return runs


def whole_runs(roots: Sequence[Path]) -> list[AnalysedRun]:
    """The finished runs that pass the checks. A warning names each of the others."""
    runs = [run for run in every_run(roots) if run.is_finished and not run.damage]
    for run in runs:
        try:
            # Without checksums the check is slow, and is made when the ranking is read.
            if "files" in run.provenance:
                check_contents(StoredRun(run.folder))
            _ = run.metrics, run.mean_costs
        except Damaged as error:
            note_damage(run, error)
    return [run for run in runs if not run.damage]


def load_runs(*roots: Path, with_sample: bool = False) -> list[AnalysedRun]:
    """Loads the runs that have judgments.

    Args:
        *roots: Folders of runs. By default it is outputs/, or the project's own results/ if the
            user has run nothing but the bundled sample.
        with_sample: Whether runs on that sample count, even where there are others.

    Returns:
        The runs. One that was repeated with other measures is one run, with the measures of all.

    Raises:
        GccpError: If there is no run with judgments.
    """
    return judged_among(finished_runs(roots, with_sample), roots)


def finished_runs(roots: Sequence[Path], with_sample: bool = False) -> list[AnalysedRun]:
    """As `load_runs`, but with or without judgments. The bundled sample is no benchmark."""
    sample: list[AnalysedRun] = []
    for folders in [roots] if roots else [[folder] for folder in default_roots()]:
        runs = whole_runs(folders)
        kept = [run for run in runs if with_sample or run.dataset != "demo"]
        if kept:
            left_out = len(sample) or len(runs) - len(kept)
            if left_out:
                message = "%d runs on the bundled sample are left out: see --dataset demo."
                log.warning(message, left_out)
            return kept
        sample = sample or runs
    return sample


def judged_among(runs: Sequence[AnalysedRun], roots: Sequence[Path] = ()) -> list[AnalysedRun]:
    judged = [run for run in runs if run.metrics["mean"]]
    if judged:
        return _merged(judged)
    names = ", ".join(map(str, roots or [OUTPUTS]))
    if not runs:
        raise GccpError(f"{names} holds no run with judgments: make some with {COMMAND}.")
    raise GccpError(
        f"{names} holds no run with judgments. gccp compare shows how its runs differ, gccp pool "
        "writes their hits for you to judge, and --judgments measures them by that file."
    )


def default_roots() -> list[Path]:
    return [folder for folder in (OUTPUTS, RESULTS) if folder.is_dir()]


def find_run(
    name: str, roots: Sequence[Path] | None = None, beside: AnalysedRun | None = None
) -> AnalysedRun:
    """Finds one finished run.

    Args:
        name: A run's folder, its hash or the start of it, its name, or its label.
        roots: The folders to look in. By default they are outputs/ and then results/.
        beside: Of several runs, the one on this run's data is meant, and then that of its model.

    Raises:
        GccpError: If no run has that name, or several do.
    """
    if is_run_folder(name):
        # Its neighbours may hold the scores that it replays.
        run = AnalysedRun(Path(name))
        twins = (other for other in neighbours(run) if other.folder.samefile(run.folder))
        return next(twins, run)
    for folders in [roots] if roots else [[root] for root in default_roots()]:
        runs = called(every_run(folders), name)
        if beside:
            runs = [run for run in runs if run.data == beside.data] or runs
            runs = [run for run in runs if run.weights == beside.weights] or runs
        found = the_one(runs, name)
        if found:
            return found
    raise no_such_run(name)


def neighbours(run: AnalysedRun) -> list[AnalysedRun]:
    """The runs that are filed under the same dataset, this one among them."""
    above = run.folder.resolve().parent.parent
    return every_run([above if above.name == slug(run.dataset) else run.folder])


def frame(runs: Iterable[AnalysedRun]) -> Any:
    """A pandas frame with one row a run: its names, its measure and its costs per query."""
    import pandas as pd

    return pd.DataFrame(
        {
            "dataset": run.dataset,
            "first_stage": run.first_stage,
            "model": run.model,
            "variant": run.variant,
            "precision": run.precision,
            "depth": run.description.depth,
            "queries": run.size,
            run.measure: run.score,
            **run.mean_costs,
        }
        for run in runs
    )


def note_damage(run: AnalysedRun, error: Damaged) -> None:
    run.damage = error.cause
    log.warning("%s", error)


def forget_wrong_measures(run: AnalysedRun) -> None:
    """Takes out the figures that gccp has since corrected, so that they are computed again."""
    if run.is_stored and run.judgments is None and not run.has_right_measures:
        run.has_right_measures = True
        for measure in set(wrong_measures(run)) - {HEADLINE}:
            _remove(run.metrics, measure)


def add_metrics(metrics: dict[str, Any], more: dict[str, Any]) -> None:
    """Adds the measures that `metrics` lacks."""
    for key, value in more.items():
        if isinstance(value, dict):
            add_metrics(metrics.setdefault(key, {}), value)
        else:
            metrics.setdefault(key, value)


def _remove(metrics: dict[str, Any], measure: str) -> None:
    for table in (metrics, metrics.get("first_stage", {})):
        for row in (table.get("mean", {}), *table.get("per_query", {}).values()):
            row.pop(measure, None)


def _share_labels(runs: Sequence[AnalysedRun]) -> None:
    """A label names its method on every dataset, and not only where it was typed."""
    labelled = [run for run in runs if run.label]
    labelled.sort(key=lambda run: run.provenance.get("finished", ""))
    labels = {(run.model, run.variant): run.label for run in labelled if not run.is_first_stage}
    for run in runs if labels else ():
        run.label = run.label or labels.get((run.model, run.variant))


def _merged(runs: Sequence[AnalysedRun]) -> list[AnalysedRun]:
    repeats = defaultdict(list)
    for run in runs:
        forget_wrong_measures(run)
        repeats[run.ranking, run.is_replay, str(run.identity.get("latency_on"))].append(run)
    for first, *others in repeats.values():
        for other in sorted(others, key=lambda run: run.age):
            first.label = other.label or first.label
            first.repeats.append(other.hash)
            add_metrics(first.metrics, other.metrics)
    return [first for first, *_ in repeats.values()]
