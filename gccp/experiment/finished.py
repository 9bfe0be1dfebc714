"""Decides whether a run that is stored already can stand for a job."""

from gccp.data.types import Collection
from gccp.experiment.job import Job
from gccp.runs.checks import check_contents
from gccp.runs.read import FIRST_STAGE_NAME, LABEL, Damaged, StoredRun
from gccp.runs.write import measure_again, write_name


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


def bring_up_to_date(run: StoredRun, job: Job, collection: Collection) -> list[str]:
    """Stores the job's names in the run, and corrects its measures. Gives those that changed."""
    write_name(run.folder, LABEL, job.label)
    write_name(run.folder, FIRST_STAGE_NAME, job.dataset.first_stage)
    if not run.wrong_measures:
        return []
    before = run.metrics["mean"]
    measure_again(run, collection)
    after = StoredRun(run.folder).metrics["mean"]
    return [name for name in after if abs(after[name] - before.get(name, 0)) > 1e-9]
