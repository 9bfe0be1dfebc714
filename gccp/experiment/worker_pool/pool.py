"""Hands a run's queries to the workers, a chunk at a time, as each has room for one."""

import logging
import math
import os
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

from loky import ProcessPoolExecutor

from gccp.data.types import Query
from gccp.errors import GccpError
from gccp.experiment.job import Job
from gccp.experiment.worker_pool import worker
from gccp.experiment.worker_pool.allocation import Group
from gccp.experiment.worker_pool.worker import CHUNKS_AT_A_TIME, Chunk, Report, code_digest
from gccp.lm.base import Progress
from gccp.lm.local.gpus import VISIBLE, wait_until_released
from gccp.lm.local.model import LocalModel
from gccp.scheduling.diagnostics import LabelCheck
from gccp.scheduling.scheduler import MAX_QUERIES, Outcome

log = logging.getLogger(__name__)

# A chunk's last batch is seldom full, so a chunk should have many. But the run waits for its last
# chunk. This is about 15 batches on a GPU.
CHUNK_PROMPTS = 1200
# A method that asks one question at a time fills a batch only with the questions of many queries.
LEAST_PROMPTS_A_STEP = 64


class Worker:
    """One process, and the chunks that it has not finished."""

    def __init__(self, group: Group, workers: int) -> None:
        self._executor = ProcessPoolExecutor(
            1, initializer=worker.start, initargs=(os.getpid(),), env=_variables(group, workers)
        )
        self._pid: Future[int] = self._executor.submit(os.getpid)
        self._has_gpus = bool(group)
        self.chunks: list[range] = []

    def exchange(self, chunk: Chunk | None, is_last: bool) -> "Future[Report]":
        self.chunks += [chunk.positions] if chunk else []
        waits = is_last or len(self.chunks) == CHUNKS_AT_A_TIME
        try:
            report: Future[Report] = self._executor.submit(worker.exchange, chunk, waits)
        except BrokenExecutor as error:  # it died while it was idle
            report = Future()
            report.set_exception(error)
        return report

    def kill(self) -> None:
        """Returns once its GPUs are free, or the next model would find them in use."""
        self._executor.shutdown(kill_workers=True)
        if self._has_gpus and not self._pid.exception():
            wait_until_released([self._pid.result()])


class Pool:
    """One worker for each group of GPUs. They keep their models from one run to the next."""

    def __init__(self, groups: Sequence[Group]) -> None:
        self.size = len(groups)
        self._workers = [Worker(group, len(groups)) for group in groups]
        self._logged: set[str] = set()

    @property
    def has_all_workers(self) -> bool:
        return len(self._workers) == self.size

    def close(self) -> None:
        while self._workers:
            self._workers.pop().kill()

    def rank(
        self, job: Job, queries: Sequence[Query], prompts_a_step: int, progress: Progress
    ) -> Iterator[Outcome]:
        """Yields the outcomes in order. A query asks `prompts_a_step` questions at a time."""
        models = {key: m for key, m in job.backends.items() if isinstance(m, LocalModel)}
        finished: dict[int, Outcome] = {}
        label_check = LabelCheck()
        next_position = 0
        for report in self._reports(job, models, queries, prompts_a_step):
            progress(report.prompts)
            self._log_once(report.log_records)
            for key, model in models.items():
                model.engine_name = report.engine_names.get(key) or model.engine_name
            for positions, outcomes in report.finished.items():
                finished.update(zip(positions, outcomes, strict=True))
                for outcome in outcomes:
                    label_check.add(outcome.ledger.evidence)
            label_check.refuse_if_no_labels()
            while next_position in finished:
                yield finished.pop(next_position)
                next_position += 1

    def _reports(
        self, job: Job, models: dict[str, LocalModel], queries: Sequence[Query], prompts_a_step: int
    ) -> Iterator[Report]:
        """Keeps the workers supplied until all queries are ranked."""
        resolved = {key: model.resolved() for key, model in models.items()}
        code = code_digest(job.config, job.ranker)
        waiting = deque(self._chunks(job, queries, prompts_a_step))
        calls: dict[Future[Report], Worker] = {}
        while waiting or any(found.chunks for found in self._workers):
            for free in (found for found in self._workers if found not in calls.values()):
                chunk = None
                if waiting and len(free.chunks) < CHUNKS_AT_A_TIME:
                    positions = waiting.popleft()
                    part = [queries[position] for position in positions]
                    chunk = Chunk(positions, part, job.config, resolved, code)
                if chunk or free.chunks:
                    calls[free.exchange(chunk, is_last=not waiting)] = free
            for call in wait(calls, return_when=FIRST_COMPLETED).done:
                sender = calls.pop(call)
                if isinstance(call.exception(), BrokenExecutor):
                    waiting.extendleft(reversed(sender.chunks))
                    self._remove_dead_worker(sender)
                    continue
                report = call.result()
                sender.chunks = [chunk for chunk in sender.chunks if chunk not in report.finished]
                yield report

    def _chunks(self, job: Job, queries: Sequence[Query], prompts_a_step: int) -> Iterator[range]:
        """Small chunks at first start the devices soon, and at the end they finish together."""
        places = len(self._workers) * CHUNKS_AT_A_TIME
        prompts = job.ranker.expected_prompts(len(queries[0].candidates))
        least = min(
            math.ceil(LEAST_PROMPTS_A_STEP / prompts_a_step), math.ceil(len(queries) / places)
        )
        most = min(CHUNK_PROMPTS // max(prompts, 1), MAX_QUERIES)
        start = 0
        while start < len(queries):
            from_either_end = min(start, len(queries) - start)
            size = max(least, min(most, math.ceil(from_either_end / places)))
            yield range(start, min(start + size, len(queries)))
            start += size

    def _remove_dead_worker(self, dead: Worker) -> None:
        self._workers.remove(dead)
        dead.kill()
        if not self._workers:
            raise GccpError(
                "The last worker has died, perhaps for lack of memory. The same command resumes "
                "from the cache, and with workers=1 it runs in one process."
            )
        log.warning("A worker has died, perhaps for lack of memory. The others take its queries.")

    def _log_once(self, records: Sequence[logging.LogRecord]) -> None:
        """Every worker has the same to say about the model."""
        for record in records:
            if record.getMessage() not in self._logged:
                self._logged.add(record.getMessage())
                logging.getLogger(record.name).handle(record)


def _variables(group: Group, workers: int) -> dict[str, str]:
    import torch

    threads = str(max(torch.get_num_threads() // workers, 1))
    return {
        VISIBLE: ",".join(gpu.selector for gpu in group),
        "OMP_NUM_THREADS": threads,
        "MKL_NUM_THREADS": threads,
        "RAYON_NUM_THREADS": os.environ.get("RAYON_NUM_THREADS", threads),  # the tokenizer's
        "HF_HUB_OFFLINE": "1",  # the parent has downloaded all that is needed
        # loky would restart a process that has grown by 300 MB, as one does that loads a model.
        "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
    }
