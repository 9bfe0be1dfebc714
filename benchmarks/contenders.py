"""gccp and its peers, each ranking one query's candidates.

None loads its weights before its first query, so that a GPU need hold only one at a time.
"""

import contextlib
import importlib.util
import io
import json
import subprocess
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np
import torch
import transformers

from benchmarks import stock
from benchmarks.checkouts import PROGRAMS, Checkout, as_json
from gccp.aggregation.linear import linear
from gccp.config.build import Backends, Builder
from gccp.config.composer import Composer
from gccp.config.overrides import as_override
from gccp.config.sources import bundled
from gccp.data.types import Query
from gccp.lm.local.checkpoint import Checkpoint
from gccp.lm.local.memory import free_memory
from gccp.lm.local.tokens import TokenRequest
from gccp.lm.prompt import Field
from gccp.scheduling.scheduler import ActiveQuery, rank_all

Contender = Callable[[Query], dict[str, float]]
# llm-rankers' yes/no prompt and score, so that every contender sees the same text.
PEER_YES_NO = {
    "prompts.rg-yn.template": "Passage: {doc}\nQuery: {query}\n"
    "Does the passage answer the query? Answer 'Yes' or 'No'",
    "prompts.rg-yn.labels": ["No", "Yes"],
    "relevance": "normalized",
}
BACKENDS: Backends = {}


@cache
def model_settings(model: str) -> dict[str, Any]:
    """For one of our choices of `model`, a hub name or a folder."""
    if (bundled("conf") / "model" / f"{model}.yaml").is_file():
        return {"model": model}
    is_t5 = Checkpoint(model, None, "model").load_config().is_encoder_decoder
    return {"model": "t5" if is_t5 else "causal", "model.name": model}


class Ours:
    def __init__(
        self, method: str, settings: dict[str, Any], backends: Backends = BACKENDS
    ) -> None:
        self._arguments = method, settings
        settings = {**settings, "method": method, "cache_dir": None}
        config = Composer().compose([as_override(*pair) for pair in settings.items()])
        builder = Builder(config, backends)
        self.ranker = builder.ranker()
        self.backend: Any = next(iter(builder.used.values()))

    def __call__(self, query: Query) -> dict[str, float]:
        (outcome,) = rank_all(self.ranker, [query])
        return dict(zip((c.id for c in query.candidates), outcome.draws[0].scores, strict=True))

    def with_new_model(self) -> "Ours":
        """A copy that shares no weights, and whose tokenizer remembers nothing yet."""
        return Ours(*self._arguments, {})

    def encoded(self, query: Query) -> list[TokenRequest]:
        """What the model is given for this query, where that is known before any answer."""
        questions = ActiveQuery(self.ranker, query).questions
        return list(self.backend.encode([request for _, request in questions]))


def peer(ours: Ours, method: str) -> Contender:
    """llm-rankers as it ships: float16 on a GPU, float32 on a CPU, and its README's batches."""

    def rank(query: Query) -> dict[str, float]:
        from llmrankers.rankers import SearchResult

        cut = ours.backend.tokenizer.cut
        results = [SearchResult(c.id, c.score, cut(Field(c.text, 128))) for c in query.candidates]
        with contextlib.redirect_stderr(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ranked = _peers_ranker(ours.backend, method).rerank(query.text, results)
        return {result.docid: result.score for result in ranked}

    return rank


def stock_loop(ours: Ours) -> Contender:
    """Our own tokens through transformers, in padded batches of 32 in first-stage order."""

    def rank(query: Query) -> dict[str, float]:
        requests = ours.encoded(query)
        scores = map(stock.score, requests, stock.logprobs(_stock_model(ours.backend), requests))
        return dict(zip((c.id for c in query.candidates), scores, strict=True))

    return rank


def sentence_transformers(ours: Ours, precision: str) -> Contender:
    """Its `CrossEncoder` with its default batches, on passages that are cut as ours are."""

    def rank(query: Query) -> dict[str, float]:
        cut = ours.backend.tokenizer.cut
        pairs = [(query.text, cut(Field(c.text, 128))) for c in query.candidates]
        model = _cross_encoder(ours.backend, precision)
        scores = model.predict(pairs, activation_fn=torch.nn.Identity()).tolist()
        return dict(zip((c.id for c in query.candidates), scores, strict=True))

    return rank


def in_own_process(checkout: Checkout, method: str, settings: dict[str, Any]) -> Contender:
    """A version of gccp, in a process of its own that waits for each query."""
    argument = json.dumps({"method": method, **settings, **checkout.papers_reading()})

    def rank(query: Query) -> dict[str, float]:
        process = _waiting_process(checkout, argument)
        print(as_json([query]), file=process.stdin, flush=True)
        scores = json.loads(process.stdout.readline())
        return dict(zip((c.id for c in query.candidates), scores, strict=True))

    return rank


def stock_pagc(scorers: Sequence[Ours]) -> Contender:
    """PAGC as one would write it: a stock loop for each scorer, then their linear mean."""
    loops = list(map(stock_loop, scorers))

    def rank(query: Query) -> dict[str, float]:
        scores = linear(np.array([list(loop(query).values()) for loop in loops]))
        return dict(zip((c.id for c in query.candidates), scores, strict=True))

    return rank


def unload_all(device: str) -> None:
    _peers_ranker.cache_clear()
    _stock_model.cache_clear()
    _cross_encoder.cache_clear()
    _waiting_process.cache_clear()  # it ends when its input is closed
    for backend in BACKENDS.values():
        backend.unload()
    free_memory(device)


@cache
def _stock_model(backend: Any) -> Any:
    return backend.load_weights()


@cache
def _cross_encoder(backend: Any, precision: str) -> Any:
    from sentence_transformers import CrossEncoder

    options = {"dtype": getattr(torch, precision)}
    return CrossEncoder(backend.name, device=backend.placement.device, model_kwargs=options)


@cache
def _waiting_process(checkout: Checkout, settings: str) -> Any:
    command = ["python", "-W", "ignore", PROGRAMS / "ranker.py", settings]
    return checkout.start(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


@cache
def _peers_ranker(backend: Any, method: str) -> Any:
    for library in ("openai", "tiktoken"):  # it imports these for models that we do not time
        if not importlib.util.find_spec(library):
            sys.modules[library] = ModuleType(library)
            sys.modules[library].__spec__ = ModuleSpec(library, None)
    from llmrankers import pairwise, pointwise, setwise

    transformers.T5Tokenizer.batch_encode_plus = transformers.T5Tokenizer.__call__
    name = backend.name
    device = backend.placement.device.partition(":")[0]  # it knows a GPU only as "cuda"
    sort = "heapsort" if method in ("setwise", "prp-heapsort") else "bubblesort"
    if method.startswith("setwise"):
        ranker = setwise.SetwiseLlmRanker(
            name, None, device, num_child=2, scoring="likelihood", method=sort
        )
    elif method.startswith("prp"):
        ranker = pairwise.PairwiseLlmRanker(name, None, device, method=sort)
    else:
        kind = {"rg-yn": "yes_no", "qg": "qlm"}[method]
        ranker = pointwise.PointwiseLlmRanker(name, None, device, kind, stock.BATCH)
    return ranker
