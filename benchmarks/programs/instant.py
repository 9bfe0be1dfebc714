"""Prints the host's CPU seconds per query, with a model that tokenises and then answers at once.

Arguments: a file of queries and candidates, `t5` or `causal`, the tokenizer's model, and the JSON
of the settings for what the model reads.
"""

import gc
import json
import random
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gccp import Reranker
from gccp.lm.local.causal.model import Causal
from gccp.lm.local.t5.model import T5


class InstantEngine:
    longest_in_tree = 4096

    def score(self, passes: Sequence[Any]) -> list[list[float]]:
        return [[-3 - random.random()] * len(sequence.picks) for sequence in passes]


class InstantT5(T5):
    cpu_batch_tokens = T5.gpu_batch_tokens

    def make_engine(self) -> Any:
        return InstantEngine()


class InstantCausal(Causal):
    cpu_batch_tokens = Causal.gpu_batch_tokens

    def make_engine(self) -> Any:
        return InstantEngine()


def main(file: str, kind: str, name: str, reading: str) -> None:
    gc.set_threshold(30_000)  # as the command line does
    queries, passages, scores = json.loads(Path(file).read_bytes())
    target = "instant.InstantT5" if kind == "t5" else "instant.InstantCausal"
    settings = {"model._target_": target, "model.name": name, **json.loads(reading)}
    with tempfile.TemporaryDirectory() as cache:
        reranker = Reranker.load(kind, "pagc-qyg", device="cpu", cache_dir=cache, **settings)
        reranker.rerank("warm up", ["The first passage.", "The second one."], [2, 1])
        start = time.process_time()
        reranker.rerank_many(queries, passages, scores)
        print((time.process_time() - start) / len(queries))


if __name__ == "__main__":
    main(*sys.argv[1:])
