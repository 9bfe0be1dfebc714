"""Reads folders of runs. It imports nothing slow, so that `gccp runs` answers at once."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from gccp._internal.files import slug
from gccp.errors import GccpError
from gccp.runs.checks import check_sizes
from gccp.runs.find import OUTPUTS
from gccp.runs.read import STARTED, Damaged, StoredRun, run_folders, stored_runs

from .names import helper_names
from .replays import with_replays
from .run import RESULTS, Run

log = logging.getLogger(__name__)


def searched(roots: Sequence[Path]) -> list[Sequence[Path]]:
    """The folders to try in turn: those that were given, or else the user's and the project's."""
    return [roots] if roots else [[folder] for folder in (OUTPUTS, RESULTS) if folder.is_dir()]


def every_run(roots: Sequence[Path], data: Path | None = None) -> list[Run]:
    """The run of every folder, even if it is unjudged, unfinished or damaged."""
    for root in roots:
        if not root.is_dir():
            raise GccpError(f"{root} is not a folder: check --runs.")
    stored = {run.folder.resolve(): run for root in roots for run in stored_runs(root)}
    runs = [Run.of(run, data) for run in stored.values()]
    for run in runs:
        with noting_damage(run):
            check_sizes(run.stored)
    runs = with_replays(runs)
    finished = {(run.dataset, run.hash) for run in runs}
    started = (Run.of(StoredRun(path)) for root in roots for path in run_folders(root / STARTED))
    runs += [run for run in started if (run.dataset, run.hash) not in finished]
    names = helper_names(runs)
    for run in runs:
        run.helper_names = names
    # A label names its method on every dataset, and not only where it was given.
    labelled = sorted((run for run in runs if run.label), key=lambda run: run.finished)
    labels = {(run.model, run.method): run.label for run in labelled if not run.is_first_stage}
    for run in runs if labels else ():
        run.label = run.label or labels.get((run.model, run.method))
    return runs


def dataset_folder(folder: Path) -> Path:
    """The folder of all runs on this run's dataset, or the run's own if it was moved out."""
    above = folder.resolve().parent.parent
    return above if above.name == slug(StoredRun(folder).description.dataset) else folder


@contextmanager
def noting_damage(run: Run) -> Iterator[None]:
    """Turns an error about the run's damaged files into a warning, and marks the run."""
    try:
        yield
    except Damaged as error:
        run.is_damaged = True
        log.warning("%s", error)
