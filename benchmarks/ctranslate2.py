"""CTranslate2 as a contender, on the tokens that gccp makes and with as many threads."""

import math
import tempfile
from functools import cache
from statistics import fmean
from typing import Any

import torch

from benchmarks.contenders import Contender, Ours
from gccp.data.types import Query

BATCH_TOKENS = 512  # the fastest of 256 to 8,192 on a Zen 3


def ctranslate2(ours: Ours, precision: str) -> Contender:
    def rank(query: Query) -> dict[str, float]:
        requests = ours.encoded(query)
        names = ours.backend.tokenizer.stock.convert_ids_to_tokens
        answers = [request.prefix + request.continuations[-1] for request in requests]
        results = translator(ours.backend, precision).score_batch(
            [names(request.prompt) for request in requests],
            list(map(names, answers)),
            max_batch_size=BATCH_TOKENS,
            batch_type="tokens",
        )
        # CTranslate2 scores an end token too, which is left out.
        logprobs = [r.log_probs[: len(answer)] for r, answer in zip(results, answers, strict=True)]
        is_label = requests[0].kind == "labels"
        scores = [math.exp(steps[-1]) if is_label else fmean(steps) for steps in logprobs]
        return dict(zip((candidate.id for candidate in query.candidates), scores, strict=True))

    return rank


@cache
def translator(backend: Any, precision: str) -> Any:
    import ctranslate2

    with tempfile.TemporaryDirectory() as folder:
        ctranslate2.converters.TransformersConverter(backend.name).convert(folder, force=True)
        device = backend.placement.device.partition(":")[0]
        threads = torch.get_num_threads()
        return ctranslate2.Translator(folder, device, compute_type=precision, intra_threads=threads)
