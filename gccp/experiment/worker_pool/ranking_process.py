"""The process of a worker that runs the ranker and keeps the cache."""

import copy
import gc
import importlib
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, NamedTuple

from gccp._internal.digest import digest
from gccp.config.build import Backends, Builder
from gccp.config.sources import Config
from gccp.data.types import Query
from gccp.errors import GccpError
from gccp.experiment.worker_pool import model_process
from gccp.experiment.worker_pool.channel import Child, Message, Send, serve
from gccp.lm.local.model import LocalModel, Resolved
from gccp.lm.requests import Answer
from gccp.runs.code import method_digests, with_code
from gccp.scheduling.ranker import Ranker
from gccp.scheduling.scheduler import Outcome, rank_each

# One chunk is prepared while the device computes the other.
CHUNKS_AT_A_TIME = 2


class Chunk(NamedTuple):
    config: Config
    models: dict[str, Resolved]  # by the digest of their settings
    code: str  # what `code_digest` gave in the parent
    queries: Sequence[Query]


class Ranked(NamedTuple):
    outcomes: list[Outcome]
    engine_names: dict[str, str | None]


def code_digest(config: Config, ranker: Ranker) -> str:
    return digest(with_code(config["method"], ranker.reading.identity()))


class ChunkRanker:
    def __init__(self) -> None:
        self._device = Child(model_process.__name__, {}, leads_group=False)
        # A ranker, its tokenizer and its cache serve one thread at a time.
        self._turn = threading.Lock()
        self._backends: Backends = {}
        self._last: tuple[str, Ranker] | None = None
        self._engine_names: dict[str, str | None] = {}
        _import_methods()

    def __call__(self, chunk: Chunk, send: Send) -> Ranked:
        """Sends the number of each batch's answers, for the progress bar."""
        with self._turn:
            ranker = self._ranker(chunk)
            outcomes = rank_each(ranker, chunk.queries, False, send, checks_labels=False)
            return Ranked([o.without_texts() for o in outcomes], dict(self._engine_names))

    def _ranker(self, chunk: Chunk) -> Ranker:
        key = digest(chunk.config)
        if self._last and self._last[0] == key:
            return self._last[1]
        builder = Builder(chunk.config, self._backends)
        builder.dataset()  # which says how a method's run files are read
        ranker = builder.ranker()
        if code_digest(chunk.config, ranker) != chunk.code:
            raise GccpError("The method's code has changed since this command began: run it again.")
        for model_key, model in builder.used.items():
            assert isinstance(model, LocalModel)
            model.pin(chunk.models[model_key])
            model.delegate = partial(self._compute, model_key, model, chunk.models)
        self._last = key, ranker
        return ranker

    def _compute(
        self,
        key: str,
        model: LocalModel,
        resolved: dict[str, Resolved],
        encoded: Sequence[Any],
        seconds: float,
    ) -> Iterator[dict[Any, Answer]]:
        """The other thread has its turn meanwhile. This one only appends batches to the cache."""
        plain = copy.copy(model)
        plain.delegate = None
        request = model_process.Computation(
            key, plain, resolved[key], encoded, seconds, [*resolved]
        )
        inbox: SimpleQueue[Message] = SimpleQueue()
        self._device.ask(request, inbox)
        self._turn.release()
        try:
            while (message := inbox.get()).kind == "part":
                yield message.value
            if message.kind == "death":
                os._exit(128 - message.value if message.value < 0 else message.value or 1)
            self._engine_names[key] = message.value
        finally:
            self._turn.acquire()


def _import_methods() -> None:
    """The user may edit a method while a sweep runs, so all are read at the start."""
    for file in method_digests():
        with suppress(Exception):  # a run that uses it will say what is wrong
            module = file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            importlib.import_module(f"gccp.{module}")


def main() -> None:
    gc.set_threshold(30_000)  # as in the parent
    serve(ChunkRanker, CHUNKS_AT_A_TIME)
