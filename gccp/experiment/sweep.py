"""gccp's sweeper: it checks all runs first, carries them out, and prints one summary."""

import copy
import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.plugins.launcher import Launcher
from omegaconf import DictConfig, read_write

from gccp._internal.tracebacks import explain
from gccp.config.composer import Composer
from gccp.config.overrides import as_typed, override_key
from gccp.config.sources import Composed, Config, Sources
from gccp.errors import GccpError
from gccp.experiment import console
from gccp.experiment.grid import expand, swept_by
from gccp.experiment.job import Job, in_running_order
from gccp.experiment.job_folders import sweep_folder
from gccp.experiment.launch import launch, prepare_datasets
from gccp.experiment.launchers import Result, is_in_process
from gccp.experiment.plan import plan
from gccp.experiment.runner import Runner
from gccp.experiment.unused_settings import check_overrides

log = logging.getLogger(__name__)


class Sweep:
    """The runs of one command. `config` is Hydra's for the sweep as a whole."""

    def __init__(self, config: DictConfig) -> None:
        self._config = config
        self._hydra = hydra = config.hydra
        sources = Sources.of(hydra)
        sources.make_importable()
        self._composer = Composer(sources, hydra.job.config_name, config)
        self._runner = Runner()
        arguments = [*swept_by(hydra), *as_typed(hydra.overrides.task)]
        self._runs = expand(sources, hydra.job.config_name, arguments)
        self._composer.preload({override for run in self._runs for override in run})

    def settings(self) -> Iterator[Config]:
        """Each run's resolved settings."""
        for number in range(len(self._runs)):
            with self._composed(number) as composed:
                yield self._composer.resolve(composed)

    def carry_out(self, make_launcher: Callable[[], Launcher]) -> None:
        """Does each job's `action`. If some fail, it exits with their errors after the rest."""
        jobs = self._checked_jobs()
        to_plan = [job for job in jobs if job.action == "plan"]
        if to_plan:
            print(plan(to_plan, self._runner, is_here=is_in_process(self._hydra)))
        results = prepare_datasets([job for job in jobs if job.action == "prepare"])
        to_run = [job for job in jobs if job.action == "run"]
        if to_run:
            with sweep_folder(self._config, to_run[0].output_dir) as folder, closing(self._runner):
                if self._needs_launcher(to_run):
                    results |= launch(to_run, self._runner, self._hydra, make_launcher, folder)
                else:
                    results |= {job: self._run(job, folder) for job in in_running_order(to_run)}
        finished = {path: job for job in jobs if isinstance(path := results.get(job), Path)}
        console.report(finished, self._runner)
        errors = [f"error: {found}" for found in results.values() if isinstance(found, GccpError)]
        if errors:
            sys.exit("\n".join(dict.fromkeys(errors)))

    @contextmanager
    def _composed(self, number: int) -> Iterator[Composed]:
        """A run's config. Within the block, `${hydra:...}` gives what it will in that run's job."""
        composed = self._composer.unresolved(self._runs[number])
        shared = HydraConfig.instance()
        before = shared.cfg
        try:
            if "${hydra:" in repr(composed.settings):
                loader = self._composer.sources.loader
                config = loader.load_sweep_config(self._config, self._runs[number])
                hydra = config.hydra
                hydra.job.num = hydra.job.id = number
                shared.set_config(config)
                with read_write(hydra):
                    hydra.runtime.output_dir = str(Path(hydra.sweep.dir, str(number)).absolute())
                shared.set_config(copy.copy(config))
            yield composed
        finally:
            shared.cfg = before

    def _checked_jobs(self) -> list[Job]:
        """Runs that differ only in a setting that their method ignores are one job."""
        jobs = []
        for number, overrides in enumerate(self._runs):
            with self._composed(number) as composed:
                jobs.append(Job(self._composer, overrides, self._runner.backends, composed))
        check_overrides(self._composer, jobs)
        distinct = {(job.key, job.output_dir, job.action, job.shard): job for job in jobs}
        return list(distinct.values())

    def _needs_launcher(self, jobs: Sequence[Job]) -> bool:
        """Whether the command uses any feature of Hydra's launchers.

        They compose each job's config again, which takes longer than a run from the cache.
        """
        hydra_keys = set(map(override_key, as_typed(self._hydra.overrides.hydra)))
        uses_hydra = hydra_keys != {"hydra.mode"} or "${hydra:" in repr(self._runs)
        is_plain = self._composer.has_only_our_files and is_in_process(self._hydra)
        return uses_hydra or not is_plain or any(job.is_split for job in jobs)

    def _run(self, job: Job, log_folder: Path) -> Result:
        try:
            return self._runner.carry_out(job)
        except (Exception, SystemExit) as error:
            cause = explain(error, log_folder)
        log.warning("%s failed: %s", job.name, cause)
        return GccpError(cause)
