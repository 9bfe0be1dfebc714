"""What our sweeper does: it checks all runs first, orders them, launches them and sums them up."""

import copy
import logging
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.plugins.launcher import Launcher
from omegaconf import DictConfig, OmegaConf, read_write

from gccp._internal.files import check_writable
from gccp._internal.tracebacks import explain
from gccp.config.composer import Composer
from gccp.config.overrides import as_override, as_typed, override_key
from gccp.config.sources import BUNDLED, ROOT, Config, Draft, Sources
from gccp.errors import GccpError, whole_number
from gccp.experiment import console
from gccp.experiment.finished import finished_runs, reuse
from gccp.experiment.grid import expand, swept_by
from gccp.experiment.job import Job
from gccp.experiment.launch import Batch, Dispatch, Result, is_in_process
from gccp.experiment.needs import download_weights, warn_of_small_gpus
from gccp.experiment.plan import launch_groups, plan
from gccp.experiment.runner import Runner
from gccp.experiment.task import LOGS, job_name, run_job
from gccp.experiment.unused_settings import check_overrides, warn_of_equal_runs
from gccp.experiment.worker_pool.allocation import is_on_gpu, local_models

log = logging.getLogger(__name__)

Launch = Callable[[Batch], list[Result]]
# Many sites let one user have no more than 100 to 500 jobs in the queue.
SLURM_JOBS_AT_A_TIME = 100


class Sweep:
    """`config` is Hydra's for the sweep as a whole."""

    def __init__(self, config: DictConfig) -> None:
        self._config = config
        self._hydra = config.hydra
        sources = Sources.of(self._hydra)
        sources.make_importable()
        self._composer = Composer(sources, self._hydra.job.config_name, config)
        self._runner = Runner()
        arguments = [*swept_by(self._hydra), *as_typed(self._hydra.overrides.task)]
        self._runs = expand(sources, self._hydra.job.config_name, arguments)
        self._jobs: dict[tuple[str, ...], Job] = {}
        self._composer.preload(dict.fromkeys(override for run in self._runs for override in run))

    def settings(self) -> Iterator[Config]:
        for number in range(len(self._runs)):
            with self._as_job(number) as draft:
                yield self._composer.resolve(draft)

    def carry_out(self, make_launcher: Callable[[], Launcher], batch_size: int | None) -> None:
        if batch_size is not None:
            whole_number("hydra.sweeper.max_batch_size", batch_size)
        elif str(self._hydra.launcher._target_).endswith(".SlurmLauncher"):
            batch_size = SLURM_JOBS_AT_A_TIME
        jobs = self._checked_jobs()
        warn_of_equal_runs(job.config for job in jobs)
        if planned := [job for job in jobs if job.action == "plan"]:
            print(plan(planned, self._runner, is_here=is_in_process(self._hydra)))
        results = self._prepare([job for job in jobs if job.action == "prepare"], announce=True)
        if to_run := [job for job in jobs if job.action == "run"]:
            results |= self._launch(to_run, make_launcher, batch_size)
        finished = {folder: job for job in jobs if isinstance(folder := results.get(job), Path)}
        console.report(finished, self._runner)
        if failures := [
            f"error: {result}" for result in results.values() if isinstance(result, GccpError)
        ]:
            sys.exit("\n".join(dict.fromkeys(failures)))

    @contextmanager
    def _as_job(self, number: int) -> Iterator[Draft]:
        """A run's draft. If it reads `${hydra:...}`, with a stand-in for what its job will have."""
        draft = self._composer.draft(self._runs[number])
        shared = HydraConfig.instance()
        before = shared.cfg
        try:
            if "${hydra:" in repr(draft.settings):
                config = self._composer.sources.loader.load_sweep_config(
                    self._config, self._runs[number]
                )
                hydra = config.hydra
                hydra.job.num = hydra.job.id = number
                shared.set_config(config)
                with read_write(hydra):
                    hydra.runtime.output_dir = str(Path(hydra.sweep.dir, str(number)).absolute())
                shared.set_config(copy.copy(config))
            yield draft
        finally:
            shared.cfg = before

    def _checked_jobs(self) -> list[Job]:
        """Runs with a new value are built first, so that a mistake shows at once."""
        seen: set[str] = set()
        novel = []
        for number, run in enumerate(self._runs):
            if not seen.issuperset(run):
                novel.append(number)
                seen.update(run)
        built = {}
        for number in dict.fromkeys([*novel, *range(len(self._runs))]):
            with self._as_job(number) as draft:
                built[number] = Job(
                    self._composer, self._runs[number], self._runner.backends, draft
                )
        jobs = [built[number] for number in range(len(built))]
        check_overrides(self._composer, jobs)
        return list(
            {(job.key, job.output_dir, job.action, job.shard): job for job in jobs}.values()
        )

    def _prepare(self, jobs: Sequence[Job], announce: bool = False) -> dict[Job, Result]:
        """Prepares each dataset once, and gives the jobs for which that failed."""
        failures: dict[Job, Result] = {}
        tried: dict[str, GccpError | None] = {}
        for job in jobs:
            if (key := repr(job.config["dataset"])) not in tried:
                try:
                    tried[key] = None
                    job.dataset.prepare()
                    if announce:
                        print(f"{job.dataset.name} is ready.")
                except Exception as error:
                    tried[key] = GccpError(explain(error, job.output_dir / LOGS))
            if tried[key]:
                failures[job] = tried[key]
        return failures

    def _launch(
        self, jobs: list[Job], make_launcher: Callable[[], Launcher], batch_size: int | None
    ) -> dict[Job, Result]:
        needs_hydra = self._needs_hydra()
        folder = self._pin_folder(jobs[0])
        self._keep_gpu_jobs_from_joblib(jobs)
        try:
            if is_in_process(self._hydra):
                overrides = {job: job.overrides for job in _by_model(jobs)}
                if needs_hydra:
                    launch = Dispatch(make_launcher(), folder, batch_size).launch
                    return self._launch_group(launch, overrides)
                self._jobs = {tuple(job.overrides): job for job in jobs}
                return self._launch_group(partial(self._run_here, folder), overrides)
            # Datasets are prepared here, since the jobs may have no network.
            results = self._prepare(jobs)
            results |= self._finished([job for job in jobs if job not in results], folder)
            left = [job for job in jobs if job not in results]
            warn_of_small_gpus(self._hydra.launcher, left)
            download_weights(left, self._runner)
            groups = launch_groups(left, self._runner)
            if len(groups) > 1:
                log.info("Launching %d groups of runs, one after another.", len(groups))
            launch = Dispatch(make_launcher(), folder, batch_size).launch
            for group in groups:
                overrides = {job: _with_our_folders(job) for job in group}
                results |= self._launch_group(launch, overrides)
            return results
        finally:
            self._runner.close()
            _prune(folder)

    def _needs_hydra(self) -> bool:
        """Whether anything could notice that a job is not started by Hydra's launcher.

        That launcher composes each job's config anew, which takes longer than a run from the cache.
        """
        typed = set(map(override_key, as_typed(self._hydra.overrides.hydra)))
        is_ours = self._composer.sources.paths == (BUNDLED,) and self._hydra.job.config_name == ROOT
        reads_hydra = "${hydra:" in repr(self._runs)
        return reads_hydra or not is_ours or typed != {"hydra.mode"}

    def _run_here(self, folder: Path, batch: Batch) -> list[Result]:
        results: list[Result] = []
        for overrides in batch:
            job = self._jobs.get(tuple(overrides))
            job = job or Job(self._composer, overrides, self._runner.backends)
            try:
                results.append(run_job(job, self._runner))
            except (Exception, SystemExit) as error:
                results.append(GccpError(explain(error, folder)))
                log.warning("%s failed: %s", job_name(job), results[-1])
        return results

    def _keep_gpu_jobs_from_joblib(self, jobs: Sequence[Job]) -> None:
        """joblib's processes would all take the same GPU, whereas workers take one each."""
        launcher = self._hydra.launcher
        models = (model for job in jobs for model in local_models(job))
        if launcher.get("n_jobs", 1) != 1 and any(map(is_on_gpu, models)):
            log.info("joblib runs one job at a time, since each job uses all free GPUs.")
            with read_write(self._hydra):
                launcher.n_jobs = 1
                self._hydra.overrides.hydra.append("hydra.launcher.n_jobs=1")

    def _finished(self, jobs: Sequence[Job], folder: Path) -> dict[Job, Result]:
        """The runs that need not wait for a GPU only to find that they are done.

        A callback, or a folder that the user has given Hydra, expects something of every job.
        """
        if self._hydra.callbacks or LOGS not in folder.parts:
            return {}
        done = finished_runs(jobs, self._runner, is_here=False)
        for job, run in done.items():
            reuse(run, job, self._runner.collection(job))
        return {job: run.folder for job, run in done.items()}

    def _launch_group(
        self, launch: Launch, overrides: Mapping[Job, list[str]]
    ) -> dict[Job, Result]:
        """First the shards of the runs that have some, and then the runs, from the cache."""
        split = [job for job in overrides if job.shards > 1 and job.shard is None and job.backends]
        done = finished_runs(split, self._runner, is_in_process(self._hydra))
        shards = [(job, shard) for job in split if job not in done for shard in range(job.shards)]
        returned = launch([[*overrides[job], f"++shard={shard}"] for job, shard in shards])
        results: dict[Job, Result] = {}
        for (job, shard), error in zip(shards, returned, strict=True):
            if error:  # one job would now score that shard's queries, for however long it takes
                results[job] = GccpError(
                    f"Shard {shard} of {job.dataset.name} {job.description.title} failed; the "
                    f"same command goes on from the cache. {error}"
                )
        ready = [job for job in overrides if job not in results]
        returned = launch([overrides[job] for job in ready])
        return results | dict(zip(ready, returned, strict=True))

    def _pin_folder(self, first: Job) -> Path:
        """Gives all jobs one absolute folder, wherever their workers start."""
        HydraConfig.instance().set_config(self._config)
        folder = Path(str(self._hydra.sweep.dir)).expanduser().absolute()
        if folder.parent.name == LOGS:
            folder = first.output_dir.absolute() / LOGS / folder.name  # output_dir may be swept
        check_writable(folder)
        pinned = as_override("hydra.sweep.dir", folder)
        with read_write(self._hydra):
            self._hydra.sweep.dir = str(folder).replace("${", "\\${")
            self._hydra.overrides.hydra.append(pinned)
        if LOGS not in folder.parts:
            OmegaConf.save(self._config, folder / "multirun.yaml")
        return folder


def _by_model(jobs: Sequence[Job]) -> list[Job]:
    """A model's runs stay together, so that it loads once, and so do a dataset's."""
    models = list(dict.fromkeys(tuple(job.backends) for job in jobs))
    datasets = list(dict.fromkeys(job.dataset.name for job in jobs))
    return sorted(
        jobs,
        key=lambda job: (
            job.lateness,
            models.index(tuple(job.backends)),
            datasets.index(job.dataset.name),
        ),
    )


def _with_our_folders(job: Job) -> list[str]:
    """A worker's environment may differ from the submitter's, and these depend on it."""
    folders = (as_override(f"++{key}", job.config[key]) for key in ("data_dir", "cache_dir"))
    return [*job.overrides, *folders]


def _prune(folder: Path) -> None:
    """Removes the jobs' folders that nothing was written to."""
    if LOGS in folder.parts:
        for path in (*folder.glob("[!.]*"), folder, folder.parent):
            with suppress(OSError):
                path.rmdir()
