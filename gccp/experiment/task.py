"""The function that Hydra calls for each job, here or on a launcher's worker."""

import logging
import math
import os
import shutil
import sys
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from gccp._internal import tracebacks
from gccp._internal.files import whole_folder
from gccp.config.composer import Composer
from gccp.config.overrides import as_typed
from gccp.config.sources import Draft, Sources
from gccp.errors import GccpError
from gccp.experiment import console
from gccp.experiment.grid import grid_files
from gccp.experiment.job import Job
from gccp.experiment.launch import is_in_process
from gccp.experiment.plan import counting_what_is_missing, plan
from gccp.experiment.runner import Runner
from gccp.experiment.unused_settings import check_overrides
from gccp.runs.checks import checksums
from gccp.runs.measures import HEADLINE
from gccp.runs.read import StoredRun

log = logging.getLogger(__name__)

# The launchers' logs go to this folder of output_dir.
LOGS = ".launcher"
OUR_SWEEPER = "hydra_plugins.gccp_sweeper.GccpSweeper"


class Score(float):
    """A run's nDCG@10, which a sweeper can optimise. NaN without judgments."""

    folder: Path | None = None  # the run's, for callbacks. A plan or a shard has none.


class TaskFunction:
    """Keeps the last model and dataset for the next job in this process."""

    def __init__(self) -> None:
        self._runner = Runner()
        self._sources: Sources | None = None

    def __reduce__(self) -> tuple[type["TaskFunction"], tuple[()]]:
        return TaskFunction, ()

    def close(self) -> None:
        self._runner.close()

    def __call__(self, config: DictConfig) -> Score:
        hydra = HydraConfig.get()
        job = None
        try:
            if not hydra.job.chdir:
                os.chdir(hydra.runtime.cwd)  # a worker may have started elsewhere
            job = self._job(config, hydra)
            return self._carry_out(job, hydra)
        except (Exception, SystemExit) as error:
            is_authors = hydra.mode == RunMode.RUN and tracebacks.passes_through_plugin(error)
            cause = tracebacks.explain(error, None if is_authors else _log_folder(job, hydra))
        if hydra.mode == RunMode.RUN and not hydra.callbacks:
            sys.exit(f"error: {cause}")
        if job:
            log.warning("%s failed: %s", job_name(job), cause)
        # Raised out here, since the first error's traceback would keep its tensors alive.
        raise GccpError(cause)

    def _job(self, config: DictConfig, hydra: Any) -> Job:
        self._sources = self._sources or Sources.of(hydra)
        self._sources.make_importable()
        if (name := hydra.runtime.choices.get("experiment")) in grid_files(self._sources):
            raise GccpError(
                f"The experiment {name} is a list of grids, which only gccp's own sweeper expands: "
                f"run -m experiment={name}, with no other hydra/sweeper."
            )
        composer = Composer(self._sources, hydra.job.config_name, config)
        draft = Draft.of(config, hydra)
        base = Path(hydra.runtime.cwd) if hydra.job.chdir else None
        job = Job(composer, as_typed(hydra.overrides.task), self._runner.backends, draft, base)
        if job.workers is None and hydra.mode != RunMode.RUN and not is_in_process(hydra):
            job.workers = 1  # the launcher decides what runs where
        if not _is_in_our_sweep(hydra):
            check_overrides(composer, [job])
        return job

    def _carry_out(self, job: Job, hydra: Any) -> Score:
        if job.action == "plan":
            print(plan([job], self._runner))
            return Score(math.nan)
        if job.action == "prepare":
            job.dataset.prepare()
            print(f"{job.dataset.name} is ready.")
            return Score(math.nan)
        folder = run_job(job, self._runner)
        if folder is None:
            return Score(math.nan)
        _copy_for_hydra(folder, Path(hydra.runtime.output_dir), Path(hydra.runtime.cwd))
        if not _is_in_our_sweep(hydra):
            console.report({folder: job}, self._runner)
        score = Score(StoredRun(folder).metrics["mean"].get(HEADLINE, math.nan))
        score.folder = folder
        return score


def run_job(job: Job, runner: Runner) -> Path | None:
    """Gives the run's folder. A shard has none."""
    for warning in job.warnings:
        log.warning("%s", warning)
    log.debug("Settings: %s", job.config)
    with counting_what_is_missing(job, runner):
        return runner.carry_out(job)


def _is_in_our_sweep(hydra: Any) -> bool:
    """If so, the sweep has checked all its jobs together, and prints one summary of them."""
    return bool(hydra.mode != RunMode.RUN and hydra.sweeper._target_ == OUR_SWEEPER)


def job_name(job: Job) -> str:
    try:
        return f"{job.dataset.name} {job.description.title}"
    except GccpError:  # a replay's title needs its file of scores, which may be the cause
        return f"{job.dataset.name} {job.ranker.name}"


def _log_folder(job: Job | None, hydra: Any) -> Path:
    folder = Path(hydra.runtime.output_dir)
    if folder != Path(hydra.runtime.cwd):
        return folder
    return (job.output_dir if job else Path("outputs")) / LOGS


def _copy_for_hydra(run: Path, job_folder: Path, cwd: Path) -> None:
    """If the user chose Hydra's folder for this job, the run is found there too."""
    is_chosen = job_folder != cwd and LOGS not in job_folder.parts
    copy = job_folder / run.name
    is_inside = run.resolve().is_relative_to(job_folder.resolve())
    if is_chosen and not is_inside and checksums(copy) != checksums(run):
        with whole_folder(copy, replace=True) as draft:
            shutil.copytree(run, draft, dirs_exist_ok=True)
        log.info("Copied the run to %s", copy)
