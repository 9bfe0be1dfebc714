"""What runs in a worker's process.

Two threads each rank a chunk of queries. One prepares prompts while the other uses the device.
"""

import gc
import importlib
import logging
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import cache
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import Any, NamedTuple

import psutil

from gccp._internal.digest import digest
from gccp.config.build import Backends, Builder
from gccp.config.sources import Config
from gccp.data.types import Query
from gccp.errors import GccpError, first_line
from gccp.lm.local.model import LocalModel, Resolved
from gccp.runs.code import method_digests, refuse_late_edits, with_code
from gccp.scheduling.ranker import Ranker
from gccp.scheduling.scheduler import Outcome, rank_each

CHUNKS_AT_A_TIME = 2
REPORT_SECONDS = 1  # how often a busy worker reports its progress
# Each PyTorch operation gives up the interpreter's lock, and by default waits 5 ms to get it back.
SWITCH_SECONDS = 1e-4


class Chunk(NamedTuple):
    positions: range  # of its queries in the run
    queries: Sequence[Query]
    config: Config
    models: dict[str, Resolved]  # by the digest of their settings
    code: str  # what `code_digest` gave in the parent


class Report(NamedTuple):
    """What has happened in a worker since its last report."""

    finished: dict[range, list[Outcome]]
    prompts: int
    log_records: list[logging.LogRecord]
    engine_names: dict[str, str | None]


def code_digest(config: Config, ranker: Ranker) -> str:
    return digest(with_code(config["method"], ranker.reading.identity()))


def start(parent: int) -> None:
    """Prepares a new process. Only its parent reacts to Ctrl-C, and it never outlives that."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()
    sys.breakpointhook = _refuse_breakpoint
    sys.setswitchinterval(SWITCH_SECONDS)
    gc.set_threshold(30_000)  # as in the parent
    # The user may edit a method while a sweep runs, so all are imported at the start.
    for file in method_digests():
        with suppress(Exception):  # a run that uses it will say what is wrong
            module = file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            importlib.import_module(f"gccp.{module}")


def exchange(chunk: Chunk | None, waits: bool) -> Report:
    """Starts on the chunk, if there is one. If it `waits`, it does so until a chunk is finished."""
    return _worker().exchange(chunk, waits)


@cache
def _worker() -> "_Worker":
    return _Worker()


class _Worker:
    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(CHUNKS_AT_A_TIME)
        self._running: dict[Future[list[Outcome]], range] = {}
        # Rankers and tokenizers need not be safe for threads, so one thread has each of these.
        self._host = threading.Lock()
        self._device = threading.Lock()
        self._backends: Backends = {}
        self._last: tuple[str, Ranker] | None = None
        self._prompts: SimpleQueue[int] = SimpleQueue()
        self._log_records: SimpleQueue[logging.LogRecord] = SimpleQueue()
        logging.getLogger().addHandler(QueueHandler(self._log_records))

    def exchange(self, chunk: Chunk | None, waits: bool) -> Report:
        if chunk:
            self._running[self._threads.submit(self._rank, chunk)] = chunk.positions
        done, _ = wait(self._running, REPORT_SECONDS if waits else 0, FIRST_COMPLETED)
        finished = {self._running.pop(future): _result(future) for future in done}
        models = list(self._backends.items())
        engine_names = {key: getattr(model, "engine_name", None) for key, model in models}
        return Report(finished, sum(_drain(self._prompts)), _drain(self._log_records), engine_names)

    def _rank(self, chunk: Chunk) -> list[Outcome]:
        with self._host:
            ranker = self._ranker(chunk)
            ranked = rank_each(ranker, chunk.queries, False, self._prompts.put, checks_labels=False)
            outcomes = [outcome.without_texts() for outcome in ranked]
            refuse_late_edits()
            return outcomes

    def _ranker(self, chunk: Chunk) -> Ranker:
        key = digest(chunk.config)
        if self._last and self._last[0] == key:
            return self._last[1]
        builder = Builder(chunk.config, self._backends)
        builder.dataset()  # which says how a method's run files are read
        ranker = builder.ranker()
        if code_digest(chunk.config, ranker) != chunk.code:
            raise GccpError("The method's code has changed since this command began: run it again.")
        for unused in self._backends.keys() - builder.used.keys():
            self._backends[unused].unload()
        for model_key, model in builder.used.items():
            assert isinstance(model, LocalModel)
            model.pin(chunk.models[model_key])
            model.computing = self._on_the_device
        self._last = key, ranker
        return ranker

    @contextmanager
    def _on_the_device(self) -> Iterator[None]:
        """The other thread ranks meanwhile. This one only appends batches to the cache."""
        self._host.release()
        try:
            with self._device:
                yield
        finally:
            self._host.acquire()


def _result(future: Future[list[Outcome]]) -> list[Outcome]:
    """An error that the parent could not unpickle would count as this worker's death."""
    error = future.exception()
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        assert error is not None
        raise RuntimeError(f"{type(error).__name__}: {first_line(error)}") from error
    return future.result()


def _drain(queue: SimpleQueue[Any]) -> list[Any]:
    return [queue.get() for _ in range(queue.qsize())]


def _exit_after(parent: int) -> None:
    while os.getppid() == parent and psutil.pid_exists(parent):
        time.sleep(0.2)
    os._exit(1)


def _refuse_breakpoint(*_: Any, **__: Any) -> None:
    raise GccpError("A worker has no terminal, so breakpoint() cannot stop it: set workers=1.")
