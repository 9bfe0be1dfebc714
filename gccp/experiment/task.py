"""The function that Hydra calls for each job, in this process or on a launcher's node."""

import logging
import math
import os
import sys
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from gccp._internal import tracebacks
from gccp.config.composer import Composer
from gccp.config.overrides import as_typed
from gccp.config.sources import Composed, Sources
from gccp.errors import GccpError
from gccp.experiment import console
from gccp.experiment.grid import grid_files
from gccp.experiment.job import Job
from gccp.experiment.job_folders import LOGS, copy_to_job_folder
from gccp.experiment.launchers import is_in_process
from gccp.experiment.plan import plan
from gccp.experiment.runner import Runner
from gccp.experiment.unused_settings import check_overrides
from gccp.runs.measures import HEADLINE
from gccp.runs.read import StoredRun

log = logging.getLogger(__name__)

OUR_SWEEPER = "hydra_plugins.gccp_sweeper.GccpSweeper"


class Score(float):
    """A run's nDCG@10, which a sweeper can optimise. It is NaN without judgments."""

    folder: Path | None = None  # the run's, for callbacks. A plan or a shard has none.


class TaskFunction:
    """Keeps the last model and dataset for the next job in this process."""

    def __init__(self) -> None:
        self.runner = Runner()
        self._sources: Sources | None = None

    def __reduce__(self) -> tuple[type["TaskFunction"], tuple[()]]:
        return TaskFunction, ()

    def __call__(self, config: DictConfig) -> Score:
        hydra = HydraConfig.get()
        job = None
        try:
            if not hydra.job.chdir:
                os.chdir(hydra.runtime.cwd)  # a launcher's process may have started elsewhere
            job = self._job(config, hydra)
            return self._carry_out(job, hydra)
        except (Exception, SystemExit) as error:
            prints = hydra.mode == RunMode.RUN and tracebacks.passes_through_plugin(error)
            cause = tracebacks.explain(error, None if prints else _log_folder(job, hydra))
        if hydra.mode == RunMode.RUN and not hydra.callbacks:
            sys.exit(f"error: {cause}")
        if job:
            log.warning("%s failed: %s", job.name, cause)
        # Raised out here, since the first error's traceback would keep its tensors alive.
        raise GccpError(cause)

    def _job(self, config: DictConfig, hydra: Any) -> Job:
        self._sources = self._sources or Sources.of(hydra)
        self._sources.make_importable()
        name = hydra.runtime.choices.get("experiment")
        if name in grid_files(self._sources):
            raise GccpError(
                f"The experiment {name} is a list of grids, which only gccp's own sweeper expands: "
                f"run -m experiment={name}, with no other hydra/sweeper."
            )
        composer = Composer(self._sources, hydra.job.config_name, config)
        overrides = as_typed(hydra.overrides.task)
        base = Path(hydra.runtime.cwd) if hydra.job.chdir else None
        job = Job(composer, overrides, self.runner.backends, Composed.of(config, hydra), base)
        if job.workers is None and hydra.mode != RunMode.RUN and not is_in_process(hydra):
            job.workers = 1  # the launcher decides what runs where
        if not _is_in_our_sweep(hydra):
            check_overrides(composer, [job])
        return job

    def _carry_out(self, job: Job, hydra: Any) -> Score:
        folder = None
        if job.action == "plan":
            print(plan([job], self.runner))
        elif job.action == "prepare":
            job.prepare_dataset()
        else:
            folder = self.runner.carry_out(job)
        if folder is None:
            return Score(math.nan)
        copy_to_job_folder(folder, Path(hydra.runtime.output_dir), Path(hydra.runtime.cwd))
        if not _is_in_our_sweep(hydra):
            console.report({folder: job}, self.runner)
        score = Score(StoredRun(folder).metrics["mean"].get(HEADLINE, math.nan))
        score.folder = folder
        return score


def _is_in_our_sweep(hydra: Any) -> bool:
    """If so, the sweep has checked all its jobs together, and prints one summary of them."""
    return bool(hydra.mode != RunMode.RUN and hydra.sweeper._target_ == OUR_SWEEPER)


def _log_folder(job: Job | None, hydra: Any) -> Path:
    folder = Path(hydra.runtime.output_dir)
    default = (job.output_dir if job else Path("outputs")) / LOGS
    return default if folder == Path(hydra.runtime.cwd) else folder
