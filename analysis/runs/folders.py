"""Reads folders of runs. It imports nothing slow, so that `gccp runs` answers at once."""

import logging
from collections.abc import Sequence
from pathlib import Path

from gccp.errors import GccpError
from gccp.runs.checks import check_sizes
from gccp.runs.find import OUTPUTS
from gccp.runs.read import STARTED, Damaged, StoredRun, run_folders, stored_runs

from .names import helper_names
from .replays import with_replays
from .run import RESULTS, Run

log = logging.getLogger(__name__)


def default_roots() -> list[Path]:
    """The user's runs, and then the project's."""
    return [folder for folder in (OUTPUTS, RESULTS) if folder.is_dir()]


def every_run(roots: Sequence[Path], data: Path | None = None) -> list[Run]:
    """The run of every folder, whether or not it is judged, finished or whole."""
    for root in roots:
        if not root.is_dir():
            raise GccpError(f"{root} is not a folder: check --runs.")
    stored = {run.folder.resolve(): run for root in roots for run in stored_runs(root)}
    found = [Run.of(run, data) for run in stored.values()]
    for run in found:
        try:
            check_sizes(run.stored)
        except Damaged as error:
            note_damage(run, error)
    runs = with_replays([run for run in found if not run.damage])
    runs += [run for run in found if run.damage]
    finished = {(run.dataset, run.hash) for run in runs}
    started = (Run.of(StoredRun(path)) for root in roots for path in run_folders(root / STARTED))
    runs += [run for run in started if (run.dataset, run.hash) not in finished]
    names = helper_names(runs)
    for run in runs:
        run.helper_names = names
    _share_labels(runs)
    return runs


def note_damage(run: Run, error: Damaged) -> None:
    run.damage = error.cause
    log.warning("%s", error)


def _share_labels(runs: Sequence[Run]) -> None:
    """A label names its method on every dataset, and not only where it was typed."""
    labelled = sorted((run for run in runs if run.label), key=lambda run: run.finished)
    labels = {(run.model, run.method): run.label for run in labelled if not run.is_first_stage}
    for run in runs:
        run.label = run.label or labels.get((run.model, run.method))
