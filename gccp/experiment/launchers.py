"""Submits jobs to one of Hydra's launchers, and keeps the other results if a job dies."""

import io
import logging
import os
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager, nullcontext, redirect_stderr
from pathlib import Path
from typing import Any
from unittest.mock import patch

from hydra.core.utils import JobReturn, JobStatus
from hydra.plugins.launcher import Launcher
from omegaconf import open_dict, read_write

from gccp._internal.tracebacks import explain
from gccp.errors import GccpError, first_line, import_extra, whole_number
from gccp.experiment.job import Job
from gccp.experiment.job_folders import pass_to_jobs
from gccp.experiment.worker_pool.allocation import is_on_gpu, local_models

log = logging.getLogger(__name__)

# Many sites let one user have no more than 100 to 500 jobs in the queue.
SLURM_JOBS_AT_A_TIME = 100
Batch = Sequence[Sequence[str]]  # each job's overrides

Result = Path | GccpError | None  # a job's run folder or error. A shard has neither.


def is_in_process(hydra: Any) -> bool:
    """Whether a sweep's jobs run one after another in this process."""
    launcher = hydra.launcher
    return str(launcher._target_).endswith(".BasicLauncher") or launcher.get("n_jobs") == 1


def run_gpu_jobs_in_turn(hydra: Any, jobs: Sequence[Job]) -> None:
    """joblib's processes would all take the same GPU, whereas one job's workers take one each."""
    models = (model for job in jobs for model in local_models(job))
    if hydra.launcher.get("n_jobs", 1) != 1 and any(map(is_on_gpu, models)):
        log.info("joblib runs one job at a time, since each job uses all free GPUs.")
        with read_write(hydra):
            hydra.launcher.n_jobs = 1
        pass_to_jobs(hydra, "launcher.n_jobs", 1)


class Submitter:
    """Submits one batch after another, and numbers their jobs throughout."""

    def __init__(self, launcher: Launcher, hydra: Any, folder: Path) -> None:
        self._launcher = launcher
        self._folder = folder
        pass_to_jobs(hydra, "sweep.dir", folder)
        self._batch_size = hydra.sweeper.max_batch_size
        if self._batch_size is not None:
            whole_number("hydra.sweeper.max_batch_size", self._batch_size)
        elif type(launcher).__name__ == "SlurmLauncher":
            self._batch_size = SLURM_JOBS_AT_A_TIME
        self._launched = 0
        self._failure: GccpError | None = None  # of the launcher itself, which ends all launches

    def submit(self, jobs: Batch) -> list[Result]:
        """Waits for the jobs, and returns each one's run folder or error."""
        results: list[Result] = []
        while len(results) < len(jobs) and not self._failure:
            batch = jobs[len(results) :][: self._batch_size]
            try:
                with _dead_jobs_as_failures(self._launcher, self._folder):
                    results += map(_result, _launched(self._launcher, batch, self._launched))
            except Exception as error:
                self._failure = GccpError(f"The launcher failed. {explain(error, self._folder)}")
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


def _result(job: JobReturn) -> Result:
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


def _dead_jobs_as_failures(launcher: Any, folder: Path) -> AbstractContextManager[Any]:
    """Makes a job whose process died count as one that failed.

    The launchers for Slurm and Ray collect their results in a loop that raises at the first dead
    job, and so drops all the others. Neither has a hook there. So while they run, the function
    that they wait with is replaced by one that gives a failed job in place of that error.
    """
    if "submitit" in type(launcher).__module__:
        return _tolerant_submitit(folder)
    if type(launcher).__name__ == "RayLauncher":
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        _allow_running_cluster(launcher.ray_cfg.init)
        return _tolerant_ray(folder)
    return nullcontext()


def _tolerant_submitit(folder: Path) -> AbstractContextManager[Any]:
    submitit = import_extra("submitit", "slurm")
    wait = submitit.Job.results

    def results(job: Any) -> list[JobReturn]:
        try:
            return list(wait(job))
        except submitit.core.utils.UncompletedJobError as error:
            return [_failure(f"A job died. {explain(error, folder)}")]

    return patch.object(submitit.Job, "results", results)


def _tolerant_ray(folder: Path) -> AbstractContextManager[Any]:
    ray = import_extra("ray", "ray")
    wait = ray.get

    def get(*arguments: Any, **options: Any) -> Any:
        try:
            return wait(*arguments, **options)
        except ray.exceptions.RayError as error:
            return _failure(f"A job died. {explain(error, folder)}")

    return patch.object(ray, "get", get)


def _allow_running_cluster(init: Any) -> None:
    """The launcher sets a size for the object store, which Ray refuses for a cluster that runs."""
    if init.get("address") or os.environ.get("RAY_ADDRESS"):
        with read_write(init), open_dict(init):
            init.setdefault("object_store_memory", None)
