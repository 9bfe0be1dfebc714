"""Hands jobs to one of Hydra's launchers: submitit for Slurm, or Ray."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig

from gccp.config.composer import Composer, override_key
from gccp.errors import GccpError
from gccp.experiment.console import start_logging
from gccp.experiment.job import Job
from gccp.experiment.runner import Runner


def wants_launcher(job: Job) -> bool:
    return any(
        override_key(one) == "hydra/launcher" and one != "hydra/launcher=basic"
        for one in job.overrides
    )


def launch(composer: Composer, jobs: Sequence[Job]) -> list[Path | GccpError]:
    from hydra._internal.callbacks import Callbacks

    for job in jobs:
        job.dataset.prepare()  # here, where there is a network
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    config = composer.load(jobs[0].overrides, RunMode.MULTIRUN)
    JobRuntime().set("name", "gccp")
    HydraConfig.instance().set_config(config)
    config_dir = str(composer.config_dir) if composer.config_dir else None
    with composer.plain_errors():
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=HydraContext(composer.loader.stock, Callbacks(config)),
            task_function=partial(_run_on_worker, config_dir),
            config=config,
        )
    overrides = [[one for one in job.overrides if not one.startswith("hydra")] for job in jobs]
    return [returned.return_value for returned in launcher.launch(overrides, initial_job_idx=0)]


def _run_on_worker(config_dir: str | None, _: DictConfig) -> Path | GccpError:
    start_logging()
    runner = Runner()
    try:
        return runner.run(
            Job(Composer(config_dir), HydraConfig.get().overrides.task, runner.backends)
        )
    except GccpError as error:
        return error
