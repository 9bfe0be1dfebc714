"""Runs a sweep through one of Hydra's launchers: datasets first, then shards, then the runs."""

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydra.plugins.launcher import Launcher

from gccp._internal.tracebacks import explain
from gccp.config.overrides import as_override
from gccp.errors import GccpError
from gccp.experiment.dry_run import DryRun, Forecast
from gccp.experiment.finished import reuse
from gccp.experiment.job import Job, in_running_order
from gccp.experiment.job_folders import LOGS
from gccp.experiment.launchers import Result, Submitter, is_in_process, run_gpu_jobs_in_turn
from gccp.experiment.needs import warn_of_small_gpus
from gccp.experiment.runner import Runner

log = logging.getLogger(__name__)

Results = dict[Job, Result]


def launch(
    jobs: Sequence[Job],
    runner: Runner,
    hydra: Any,
    make_launcher: Callable[[], Launcher],
    folder: Path,
) -> Results:
    """Runs the jobs. `hydra` is Hydra's own config, and `folder` holds the jobs' folders."""
    run_gpu_jobs_in_turn(hydra, jobs)
    submitter = Submitter(make_launcher(), hydra, folder)
    if is_in_process(hydra):
        done = runner.finished_runs([job for job in jobs if job.is_split])
        return _launch_group(submitter, {j: j.overrides for j in in_running_order(jobs)}, done)
    results = prepare_datasets(jobs)  # since the jobs may have no network
    done = runner.finished_runs([job for job in jobs if job not in results], is_here=False)
    # A finished run need not wait for a GPU, unless a callback or the user's folder expects a job.
    if not hydra.callbacks and LOGS in folder.parts:
        for job, run in done.items():
            reuse(run, job, runner.collection(job))
            results[job] = run.folder
    left = [job for job in jobs if job not in results]
    warn_of_small_gpus(hydra.launcher, left)
    groups = launch_groups(left, runner)
    if len(groups) > 1:
        log.info("Launching %d groups of runs, one after another.", len(groups))
    for group in groups:
        results |= _launch_group(submitter, {job: _with_folders(job) for job in group}, done)
    return results


def prepare_datasets(jobs: Sequence[Job]) -> Results:
    """Prepares each dataset once, and returns the errors of the jobs for which that failed."""
    users = defaultdict(list)
    for job in jobs:
        users[repr(job.config["dataset"])].append(job)
    errors: Results = {}
    for first, *others in users.values():
        try:
            first.prepare_dataset()
        except Exception as error:
            cause = explain(error, first.output_dir / LOGS)
            errors |= dict.fromkeys([first, *others], GccpError(cause))
    return errors


def launch_groups(jobs: Sequence[Job], runner: Runner) -> list[list[Job]]:
    """Groups to launch one after another, so that no two jobs score a prompt at the same time."""
    dry_run = DryRun(runner)
    forecasts = dict.fromkeys(jobs, Forecast("", [], 0))
    for job in jobs:
        with suppress(Exception):  # the job will meet this error too, and report it
            if job.config["cache_dir"] and len(jobs) > 1:
                forecasts[job] = dry_run.forecast(job)
    # Single scorers go first: they spread the work best, and leave PAGC nothing to score.
    waiting = sorted(jobs, key=lambda job: (job.duration_key, len(forecasts[job].parts)))
    cached: dict[str, set[int]] = defaultdict(set)
    groups = []
    while waiting:
        claimed: dict[str, set[int]] = defaultdict(set)
        group = []
        for job in waiting:
            scope = forecasts[job].scope
            new = forecasts[job].new_prompts(cached[scope])
            if claimed[scope].isdisjoint(new):
                claimed[scope].update(new)
                group.append(job)
        for scope, prompts in claimed.items():
            cached[scope] |= prompts
        groups.append(group)
        waiting = [job for job in waiting if job not in group]
    return groups


def _launch_group(
    submitter: Submitter, overrides: Mapping[Job, list[str]], done: Mapping[Job, Any]
) -> Results:
    """Launches the shards of the runs that are split, and then all the runs."""
    split = [job for job in overrides if job.is_split and job not in done]
    shards = [(job, shard) for job in split for shard in range(job.shards)]
    errors = submitter.submit([[*overrides[job], f"++shard={shard}"] for job, shard in shards])
    results: Results = {}
    for (job, shard), error in zip(shards, errors, strict=True):
        if error:  # the run's own job would score that shard's queries too, and might time out
            results[job] = GccpError(
                f"Shard {shard} of {job.name} failed. The same command resumes it. {error}"
            )
    ready = [job for job in overrides if job not in results]
    returned = submitter.submit([overrides[job] for job in ready])
    return results | dict(zip(ready, returned, strict=True))


def _with_folders(job: Job) -> list[str]:
    """The job's overrides, with the folders that another node's environment would change."""
    folders = (as_override(f"++{key}", job.config[key]) for key in ("data_dir", "cache_dir"))
    return [*job.overrides, *folders]
