"""Hands jobs to one of Hydra's launchers, so that no job's end costs the others their results."""

import io
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

from hydra.core.utils import JobReturn, JobStatus
from hydra.plugins.launcher import Launcher
from omegaconf import open_dict, read_write

from gccp.errors import GccpError, first_line, import_extra
from gccp.experiment.task import explained

Batch = Sequence[Sequence[str]]  # each job's overrides


def is_in_process(hydra: Any) -> bool:
    return str(hydra.launcher._target_).endswith(".BasicLauncher")


class Dispatch:
    """Launches one batch after another, and numbers their jobs throughout."""

    def __init__(self, launcher: Launcher, folder: Path, batch_size: int | None) -> None:
        self._launcher, self._folder, self._batch_size = launcher, folder, batch_size
        self._launched = 0
        self._failure: GccpError | None = None  # of the launcher itself, which ends all launches

    def launch(self, jobs: Batch) -> list[Path | GccpError | None]:
        """Gives each job's run folder or error."""
        results: list[Path | GccpError | None] = []
        while len(results) < len(jobs) and not self._failure:
            batch = jobs[len(results) :][: self._batch_size]
            try:
                with _dead_jobs_as_failures(self._launcher, self._folder):
                    results += map(_result, _launched(self._launcher, batch, self._launched))
            except Exception as error:
                self._failure = GccpError(f"The launcher failed. {explained(error, self._folder)}")
            self._launched += len(batch)
        return results + [self._failure] * (len(jobs) - len(results))


def _launched(launcher: Launcher, batch: Batch, first: int) -> Sequence[JobReturn]:
    try:
        return launcher.launch(batch, first)
    except BrokenExecutor as error:
        # joblib stops all its workers when one dies, and does not say which.
        if len(batch) == 1:
            return [_failure(f"The job {' '.join(batch[0])} died: {first_line(error)}.")]
    return [_launched(launcher, [job], number)[0] for number, job in enumerate(batch, first)]


def _result(job: JobReturn) -> Path | GccpError | None:
    try:
        # Hydra prints a line about a failure, which the sweep reports itself.
        with redirect_stderr(io.StringIO()):
            folder: Path | None = job.return_value.folder
    except GccpError as error:
        return error
    return folder


def _failure(cause: str) -> JobReturn:
    job = JobReturn(status=JobStatus.FAILED)
    job.return_value = GccpError(cause)
    return job


@contextmanager
def _dead_jobs_as_failures(launcher: Any, folder: Path) -> Iterator[None]:
    """These two launchers raise at the first job whose process died, and drop all the others."""
    if "submitit" in type(launcher).__module__:
        submitit = import_extra("submitit", "slurm")
        owner, name, deaths = submitit.Job, "results", submitit.core.utils.UncompletedJobError
    elif type(launcher).__name__ == "RayLauncher":
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        _allow_running_cluster(launcher.ray_cfg.init)
        ray = import_extra("ray", "ray")
        owner, name, deaths = ray, "get", ray.exceptions.RayError
    else:
        yield
        return
    wait = getattr(owner, name)

    def patient(job: Any, *arguments: Any, **options: Any) -> Any:
        try:
            return wait(job, *arguments, **options)
        except deaths as error:
            failure = _failure(f"A job died. {explained(error, folder)}")
            return [failure] if name == "results" else failure

    setattr(owner, name, patient)
    try:
        yield
    finally:
        setattr(owner, name, wait)


def _allow_running_cluster(init: Any) -> None:
    """The launcher sets a size for the object store, which Ray refuses for a cluster that runs."""
    if init.get("address") or os.environ.get("RAY_ADDRESS"):
        with read_write(init), open_dict(init):
            init.setdefault("object_store_memory", None)
