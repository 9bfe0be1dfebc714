"""Until the analysis reads `StoredRun.wrong_measures` and `StoredRun.faults`."""

from gccp.runs.read import StoredRun


def wrong_measures(run: StoredRun) -> list[str]:
    return run.wrong_measures


def ranking_faults(run: StoredRun, _: object) -> list[str]:
    return run.faults
