"""gccp, llm-rankers and a stock transformers loop, each ranking one query's candidates."""

import contextlib
import io
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import torch
import transformers

from gccp.aggregation.linear import linear
from gccp.config.build import Backends, Builder
from gccp.config.composer import Composer
from gccp.config.overrides import as_override
from gccp.data.types import Query
from gccp.lm.padding import pad
from gccp.lm.prompt import Field
from gccp.lm.tokens import TokenRequest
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


class Ours:
    def __init__(self, model: str, method: str, precision: str, peers_prompt: bool = True) -> None:
        settings = {
            "model": model,
            "method": method,
            "model.precision": precision,
            "cache_dir": None,
            **(PEER_YES_NO if method == "rg-yn" and peers_prompt else {}),
        }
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


def peer(ours: Ours, method: str, precision: str) -> Contender:
    """llm-rankers, with the settings of its README."""
    from llmrankers import pairwise, pointwise, setwise
    from llmrankers.rankers import SearchResult

    transformers.T5Tokenizer.batch_encode_plus = transformers.T5Tokenizer.__call__
    name, device = ours.backend.name, ours.backend.placement.device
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
    ranker.llm = stock_model(name, device, precision)

    def rank(query: Query) -> dict[str, float]:
        cut = ours.backend.tokenizer.cut
        results = [SearchResult(c.id, c.score, cut(Field(c.text, 128))) for c in query.candidates]
        with contextlib.redirect_stderr(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return {one.docid: one.score for one in ranker.rerank(query.text, results)}

    return rank


def stock_loop(ours: Ours, precision: str) -> Contender:
    """Our own tokens through transformers, in padded batches of 32 in first-stage order."""
    device = ours.backend.placement.device
    model = stock_model(ours.backend.name, device, precision)

    @torch.inference_mode()
    def rank(query: Query) -> dict[str, float]:
        requests, scores = ours.encoded(query), []
        for start in range(0, len(requests), BATCH):
            batch = requests[start : start + BATCH]
            ids, mask = pad([one.prompt for one in batch], device)
            target, _ = pad([one.prefix + one.continuations[-1] for one in batch], device)
            logits = model(input_ids=ids, attention_mask=mask, labels=target).logits
            picked = logits.float().log_softmax(-1).gather(2, target[..., None])[..., 0]
            scores += (
                picked[:, -1].exp() if batch[0].kind == "labels" else picked.mean(1)
            ).tolist()
        return dict(zip((c.id for c in query.candidates), scores, strict=True))

    return rank


def stock_pagc(model: str) -> Contender:
    """PAGC-QYG as one would write it: a stock loop for each scorer, then their linear mean."""
    loops = [
        stock_loop(Ours(model, name, "float32", peers_prompt=False), "float32")
        for name in ("qg", "rg-yn", "gccp")
    ]

    def rank(query: Query) -> dict[str, float]:
        scores = linear(np.array([list(loop(query).values()) for loop in loops]))
        return dict(zip((c.id for c in query.candidates), scores, strict=True))

    return rank


@cache
def stock_model(name: str, device: str, precision: str) -> Any:
    return transformers.T5ForConditionalGeneration.from_pretrained(name, dtype=precision).to(device)
