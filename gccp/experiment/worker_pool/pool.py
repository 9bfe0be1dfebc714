"""Hands a run's queries to the workers, a chunk at a time, as each has room for one."""

import logging
import math
import os
import weakref
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from queue import SimpleQueue

from gccp.data.types import Query
from gccp.errors import GccpError
from gccp.experiment.job import Job
from gccp.experiment.worker_pool import ranking_process
from gccp.experiment.worker_pool.allocation import Group
from gccp.experiment.worker_pool.channel import Child, Message, forget_logged_lines
from gccp.experiment.worker_pool.ranking_process import CHUNKS_AT_A_TIME, Chunk, code_digest
from gccp.lm.base import Progress
from gccp.lm.local.gpus import VISIBLE
from gccp.lm.local.model import LocalModel
from gccp.scheduling.diagnostics import LabelCheck
from gccp.scheduling.scheduler import MAX_QUERIES, Outcome

log = logging.getLogger(__name__)

# A chunk's last batch is seldom full, so a chunk should have many. But the run waits for its last
# chunk. This is about 15 batches on a GPU.
CHUNK_PROMPTS = 1200
# A method that asks one question at a time fills a batch only with the questions of many queries.
LEAST_PROMPTS_A_STEP = 64


class Pool:
    """One worker for each group of GPUs. They keep their models from one run to the next."""

    def __init__(self, groups: Sequence[Group]) -> None:
        self.groups = list(groups)
        forget_logged_lines()
        self._workers = [
            Child(ranking_process.__name__, _variables(group, len(groups)), leads_group=True)
            for group in groups
        ]
        self.close = weakref.finalize(self, _kill_all, list(self._workers))

    def rank(
        self, job: Job, queries: Sequence[Query], prompts_a_step: int, progress: Progress
    ) -> Iterator[Outcome]:
        """Yields the outcomes in order. A query asks `prompts_a_step` questions at a time."""
        models = {key: m for key, m in job.backends.items() if isinstance(m, LocalModel)}
        resolved = {key: model.resolved() for key, model in models.items()}
        code = code_digest(job.config, job.ranker)
        chunks = deque(self._chunks(job, queries, prompts_a_step))
        inbox: SimpleQueue[Message] = SimpleQueue()
        running: dict[int, tuple[Child, range]] = {}
        finished: dict[int, Outcome] = {}
        label_check = LabelCheck()
        next_position = 0
        while next_position < len(queries):
            while chunks and (worker := self._least_busy(running)):
                positions = chunks.popleft()
                chunk = Chunk(job.config, resolved, code, [queries[n] for n in positions])
                running[worker.ask(chunk, inbox)] = worker, positions
            message = inbox.get()
            if message.kind == "part":
                progress(message.value)
                continue
            worker, positions = running.pop(message.number)
            if message.kind == "death":
                self._go_on_without(worker, message.value)
                chunks.appendleft(positions)
                continue
            outcomes, engine_names = message.value
            for key, model in models.items():
                model.engine_name = engine_names.get(key) or model.engine_name
            for position, outcome in zip(positions, outcomes, strict=True):
                finished[position] = outcome
                label_check.add(outcome.ledger.evidence)
            label_check.refuse_hopeless()
            while next_position in finished:
                yield finished.pop(next_position)
                next_position += 1

    @property
    def is_whole(self) -> bool:
        return len(self._workers) == len(self.groups)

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

    def _least_busy(self, running: dict[int, tuple[Child, range]]) -> Child | None:
        counts = Counter(worker for worker, _ in running.values())
        worker = min(self._workers, key=counts.__getitem__)
        return worker if counts[worker] < CHUNKS_AT_A_TIME else None

    def _go_on_without(self, worker: Child, status: int) -> None:
        if worker not in self._workers:
            return
        worker.kill()
        self._workers.remove(worker)
        is_killed = status in (-9, 128 + 9)
        cause = "it was killed, perhaps for lack of memory" if is_killed else f"status {status}"
        if not self._workers:
            raise GccpError(
                f"The last worker has died ({cause}). The same command goes on from the cache; "
                "workers=1 runs it in one process."
            )
        log.warning("A worker has died (%s). The others take its queries.", cause)


def _variables(group: Group, workers: int) -> dict[str, str]:
    import torch

    threads = str(max(torch.get_num_threads() // workers, 1))
    variables = {
        VISIBLE: ",".join(gpu.selector for gpu in group),
        "OMP_NUM_THREADS": threads,
        "MKL_NUM_THREADS": threads,
        # The parent has downloaded all that is needed.
        "HF_HUB_OFFLINE": "1",
    }
    if "RAYON_NUM_THREADS" not in os.environ:
        variables["RAYON_NUM_THREADS"] = threads  # the tokenizer's
    return variables


def _kill_all(workers: Sequence[Child]) -> None:
    for worker in workers:
        worker.kill()
