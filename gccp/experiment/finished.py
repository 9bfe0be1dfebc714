"""Finds a job's finished run by its hash, and decides whether it can be reused."""

import logging
from collections.abc import Iterator
from typing import Any

from gccp._internal.digest import digest
from gccp._internal.trees import rebuilt
from gccp.data.types import Collection
from gccp.experiment.job import Job
from gccp.runs.checks import check_contents
from gccp.runs.identity import Identity, run_hash
from gccp.runs.read import FIRST_STAGE_NAME, LABEL, Damaged, StoredRun, find_folder
from gccp.runs.write import measure_again, write_name

log = logging.getLogger(__name__)


def stored_run(job: Job, identity: Identity) -> StoredRun | None:
    folder = find_folder(job.output_dir, job.dataset.name, run_hash(identity))
    return None if folder is None else StoredRun(folder)


def reason_to_redo(run: StoredRun) -> str | None:
    """Why the run must be made again, if it must."""
    try:
        check_contents(run)
        faults = list(run.faults)
        # Only the first draw's ranking is stored, so several cannot be measured again.
        if "draws" in run.metrics and run.wrong_measures:
            faults.append("one of its measures was computed wrongly")
    except Damaged as error:
        return f"It is damaged: {error.cause}"
    return f"It has a fault that gccp has since corrected: {faults[0]}" if faults else None


def reuse(run: StoredRun, job: Job, collection: Collection) -> None:
    """Uses the run as the job's result. It gets the job's label, and corrected measures."""
    log.info("Done before: %s", run.folder)
    write_name(run.folder, LABEL, job.label)
    write_name(run.folder, FIRST_STAGE_NAME, job.dataset.first_stage)
    if run.wrong_measures:
        log.warning(
            "Recomputed %s, whose stored value was wrong.", " and ".join(run.wrong_measures)
        )
        measure_again(run, collection)


def identities_on_any_device(job: Job, identity: Identity) -> Iterator[Identity]:
    """`precision=auto` may be another precision on a launcher's node than it is here."""
    model = job.backends.get(digest(job.config["model"]))
    if model is None or job.config["model"].get("precision") != "auto":
        yield identity
        return
    for precision in ("float32", "float16", "bfloat16"):
        yield _replaced(identity, model.identity(), model.identity() | {"precision": precision})


def _replaced(tree: Any, old: Any, new: Any) -> Any:
    return rebuilt(tree, lambda node, copy: new if node == old else copy)
