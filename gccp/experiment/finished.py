"""Decides whether a run that is stored already can stand for a job."""

from collections.abc import Iterator

from gccp.data.types import Collection
from gccp.experiment.job import Job
from gccp.runs.checks import check_contents
from gccp.runs.corrections import ranking_faults, wrong_measures
from gccp.runs.read import FIRST_STAGE_NAME, LABEL, Damaged, StoredRun
from gccp.runs.write import measure_again, write_name


def reason_to_redo(run: StoredRun, collection: Collection | None) -> str | None:
    """Why the run must be made again. Without the collection, its texts are not looked at."""

    def passages() -> Iterator[list[str]]:
        for query in collection.queries if collection else ():
            yield [candidate.text for candidate in query.candidates]

    try:
        check_contents(run)
        faults = ranking_faults(run, passages)
        # Only the first draw's ranking is stored, so several cannot be measured again.
        if "draws" in run.metrics and wrong_measures(run):
            faults.append("one of its measures was computed wrongly")
    except Damaged as error:
        return f"It is damaged: {error.cause}"
    return f"It has a fault that gccp has since corrected: {faults[0]}" if faults else None


def bring_up_to_date(run: StoredRun, job: Job, collection: Collection) -> list[str]:
    """Stores the job's names in the run, and corrects its measures. Gives those that changed."""
    write_name(run.folder, LABEL, job.label)
    write_name(run.folder, FIRST_STAGE_NAME, job.dataset.first_stage)
    if not wrong_measures(run):
        return []
    before = run.metrics["mean"]
    measure_again(run, collection)
    after = StoredRun(run.folder).metrics["mean"]
    return [name for name in after if abs(after[name] - before.get(name, 0)) > 1e-9]
