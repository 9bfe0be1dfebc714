"""Ranks a job's queries: in this process, or in a pool of workers."""

import logging
import os
from collections.abc import Iterator, Sequence

from gccp._internal.progress import progress_bar
from gccp._internal.spool import SpooledList
from gccp.cache.model import NotCached
from gccp.config.build import Backends, Builder
from gccp.data.types import Query
from gccp.experiment.job import Job
from gccp.experiment.worker_pool import allocation
from gccp.experiment.worker_pool.pool import Pool
from gccp.lm.base import Progress
from gccp.scheduling.diagnostics import refuse_unreadable
from gccp.scheduling.scheduler import Outcome, rank_all, rank_each

log = logging.getLogger(__name__)


class Scorer:
    """Keeps the loaded models, here or in workers, from one job to the next."""

    def __init__(self) -> None:
        self.backends: Backends = {}
        self.processes = 1  # how many ranked the last job
        self._pool: Pool | None = None
        self._pools_models: set[str] = set()
        self._pools_workers: int | None = None  # the setting

    def rank(self, job: Job, queries: Sequence[Query]) -> Sequence[Outcome]:
        for key, backend in self.backends.items():
            if job.backends and key not in job.backends:
                backend.unload()
        refuse_unreadable(job.backends.values(), [q.text for q in queries if q.candidates])
        self.processes = 1
        sizes = (len(query.candidates) for query in queries)
        total = sum(job.ranker.expected_prompts(size) for size in sizes if size)
        model = f" with {job.description.model}" if job.backends else ""
        log.info("Running %s%s", job.name, model)
        with progress_bar(description=job.name, total=total, unit="prompt") as bar:

            def progress(done: int) -> None:
                bar.total = max(bar.total, bar.n + done)  # a sort's count is only an estimate
                bar.update(done)

            outcomes = self._outcomes(job, queries, progress)
            return SpooledList(outcome.without_texts() for outcome in outcomes)

    def close(self) -> None:
        if self._pool:
            self._pool.close()
        self._pool = None

    def _outcomes(
        self, job: Job, queries: Sequence[Query], progress: Progress
    ) -> Iterator[Outcome]:
        if allocation.uses_workers(job):
            return self._with_workers(job, queries, progress)
        reason = allocation.reason_for_one_process(job)
        if job.backends and reason and (job.workers or 1) > 1:
            log.info("This run uses no workers, since %s.", reason)
        if allocation.local_models(job):
            self.close()
        return rank_each(job.ranker, queries, job.timing == "latency", progress)

    def _with_workers(
        self, job: Job, queries: Sequence[Query], progress: Progress
    ) -> Iterator[Outcome]:
        """Ranks from the cache in this process, and starts workers at the first missing answer."""
        # Without a cache, an empty one shows how many questions a query asks at a time.
        cached = {"cache_only": True, "cache_dir": job.config["cache_dir"] or os.devnull}
        builder = Builder(job.config | cached, self.backends)
        builder.dataset()
        replay = builder.ranker()
        for position, query in enumerate(queries):
            counts: list[int] = []
            try:
                (outcome,) = rank_all(replay, [query], progress=counts.append)
            except NotCached as error:
                yield from self._computed(job, queries[position:], error.missing, progress)
                return
            progress(sum(counts))
            yield outcome

    def _computed(
        self, job: Job, queries: Sequence[Query], prompts_a_step: int, progress: Progress
    ) -> Iterator[Outcome]:
        try:
            pool = self._pool_for(job)
            if pool is None:  # loading it here offloads what does not fit, or says what to do
                yield from rank_each(job.ranker, queries, False, progress)
                return
            self.processes = pool.size
            yield from pool.rank(job, queries, prompts_a_step, progress)
        except BaseException:
            # The other workers would keep working on a run that has failed.
            self.close()
            raise

    def _pool_for(self, job: Job) -> Pool | None:
        is_alike = self._pools_workers == job.workers and self._pools_models >= job.backends.keys()
        if self._pool and self._pool.has_all_workers and is_alike:
            return self._pool
        self.close()
        for backend in self.backends.values():
            backend.unload()
        # A download can take an hour, and other GPUs may be free by then.
        for model in allocation.local_models(job):
            model.checkpoint.download()
        found = allocation.allocate(job, allocation.usable_gpus(job))
        log.info("%s", allocation.described(job, found))
        if not found.groups:
            return None
        self._pool = Pool(found.groups)
        self._pools_models = set(job.backends)
        self._pools_workers = job.workers
        return self._pool
