"""gccp, llm-rankers and a stock transformers loop, each ranking one query's candidates.

None loads its weights before its first query, so that a GPU need hold only one at a time.
"""

import contextlib
import io
import math
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from statistics import fmean
from typing import Any

import numpy as np
import torch
import transformers

from gccp.aggregation.linear import linear
from gccp.config.build import Backends, Builder
from gccp.config.composer import Composer
from gccp.config.overrides import as_override
from gccp.config.sources import bundled
from gccp.data.types import Query
from gccp.lm.local.checkpoint import Checkpoint
from gccp.lm.local.memory import free_memory
from gccp.lm.local.padding import input_device, pad
from gccp.lm.local.tokens import TokenRequest
from gccp.lm.prompt import Field
from gccp.scheduling.scheduler import rank_all
from gccp.scheduling.task import Task

Contender = Callable[[Query], dict[str, float]]
BATCH = 32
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
    def __init__(self, method: str, settings: dict[str, Any]) -> None:
        settings = {**settings, "method": method, "cache_dir": None}
        builder = Builder(
            Composer().compose([as_override(*pair) for pair in settings.items()]), BACKENDS
        )
        self.ranker = builder.ranker()
        self.backend: Any = next(iter(builder.used.values()))

    def __call__(self, query: Query) -> dict[str, float]:
        (outcome,) = rank_all(self.ranker, [query])
        return dict(zip((c.id for c in query.candidates), outcome.draws[0].scores, strict=True))

    def encoded(self, query: Query) -> list[TokenRequest]:
        """What the model is given for this query, where that is known before any answer."""
        return list(
            self.backend.encode([request for _, request in next(self.ranker.rank(Task(query)))])
        )


def peer(ours: Ours, method: str) -> Contender:
    """llm-rankers, with the settings of its README."""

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
    score = _t5_scores if ours.backend.config.is_encoder_decoder else _causal_scores

    @torch.inference_mode()
    def rank(query: Query) -> dict[str, float]:
        model = _stock_model(ours.backend)
        requests = ours.encoded(query)
        scores = []
        for start in range(0, len(requests), BATCH):
            scores += score(model, requests[start : start + BATCH])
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
    for backend in BACKENDS.values():
        backend.unload()
    free_memory(device)


def _t5_scores(model: Any, batch: Sequence[TokenRequest]) -> list[float]:
    ids, mask = pad([request.prompt for request in batch], input_device(model))
    target, _ = pad([request.prefix + request.continuations[-1] for request in batch], ids.device)
    logits = model(input_ids=ids, attention_mask=mask, labels=target).logits
    picked = logits.float().log_softmax(-1).gather(2, target[..., None].to(logits.device))[..., 0]
    return list((picked[:, -1].exp() if batch[0].kind == "labels" else picked.mean(1)).tolist())


def _causal_scores(model: Any, batch: Sequence[TokenRequest]) -> list[float]:
    """Padded on the left, so that the output head runs on the last positions alone."""
    passes = [sequence for request in batch for sequence in request.passes()]
    ids, mask = pad(
        [sequence.prompt + sequence.forced for sequence in passes], input_device(model), left=True
    )
    logits = model(
        input_ids=ids,
        attention_mask=mask,
        position_ids=(mask.cumsum(1) - 1).clamp(min=0),
        logits_to_keep=max(len(sequence.forced) for sequence in passes) + 1,
        use_cache=False,
    ).logits
    places = [
        (row, step - len(sequence.forced) - 1, token)
        for row, sequence in enumerate(passes)
        for step, token in sequence.picks
    ]
    picked = iter(logits.float().log_softmax(-1)[torch.tensor(places).unbind(1)].tolist())
    logprobs = [
        request.logprobs([[next(picked) for _ in sequence.picks] for sequence in request.passes()])
        for request in batch
    ]
    return [
        math.exp(steps[-1]) if batch[0].kind == "labels" else fmean(steps) for steps in logprobs
    ]


@cache
def _stock_model(backend: Any) -> Any:
    return backend.load_weights()


@cache
def _peers_ranker(backend: Any, method: str) -> Any:
    from llmrankers import pairwise, pointwise, setwise

    transformers.T5Tokenizer.batch_encode_plus = transformers.T5Tokenizer.__call__
    name = backend.name
    device = backend.placement.device
    sort = "heapsort" if method in ("setwise", "prp-heapsort") else "bubblesort"
    if method.startswith("setwise"):
        ranker = setwise.SetwiseLlmRanker(
            name, None, device, num_child=2, scoring="likelihood", method=sort
        )
    elif method.startswith("prp"):
        ranker = pairwise.PairwiseLlmRanker(name, None, device, method=sort)
    else:
        kind = {"rg-yn": "yes_no", "qg": "qlm"}[method]
        ranker = pointwise.PointwiseLlmRanker(name, None, device, kind, BATCH)
    # It has no setting for the precision, so its weights give way to a copy in ours.
    ranker.llm = None
    free_memory(device)
    ranker.llm = _stock_model(backend)
    return ranker
