"""Scores gccp's tokens with stock transformers, in padded batches, as one would write it."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any

import torch
from torch import Tensor

from gccp.lm.local.padding import input_device, pad
from gccp.lm.local.tokens import Pass, TokenRequest

BATCH = 32
Logprobs = tuple[float, ...]


@torch.inference_mode()
def logprobs(
    model: Any, requests: Sequence[TokenRequest], by_length: bool = False
) -> list[Logprobs]:
    """The answers, from batches in the requests' order, or else of similar lengths."""
    order = sorted(requests, key=lambda request: len(request.prompt)) if by_length else requests
    answers: dict[TokenRequest, Logprobs] = {}
    for start in range(0, len(order), BATCH):
        batch = order[start : start + BATCH]
        answers.update(zip(batch, _batch_logprobs(model, batch), strict=True))
    return [answers[request] for request in requests]


def score(request: TokenRequest, answer: Logprobs) -> float:
    """The last label's probability, or a likelihood's mean."""
    return math.exp(answer[-1]) if request.kind == "labels" else fmean(answer)


def _batch_logprobs(model: Any, batch: Sequence[TokenRequest]) -> list[Logprobs]:
    passes = [sequence for request in batch for sequence in request.passes()]
    has_encoder = model.config.is_encoder_decoder
    logits = _t5_logits(model, passes) if has_encoder else _causal_logits(model, passes)
    places = [
        (row, step if has_encoder else step - len(sequence.forced) - 1, token)
        for row, sequence in enumerate(passes)
        for step, token in sequence.picks
    ]
    picked = iter(logits.float().log_softmax(-1)[torch.tensor(places).unbind(1)].tolist())
    return [
        request.logprobs([[next(picked) for _ in sequence.picks] for sequence in request.passes()])
        for request in batch
    ]


def _t5_logits(model: Any, passes: Sequence[Pass]) -> Tensor:
    device = input_device(model)
    ids, mask = pad([sequence.prompt for sequence in passes], device)
    start = model.config.decoder_start_token_id
    forced, _ = pad([(start, *sequence.forced) for sequence in passes], device)
    logits: Tensor = model(
        input_ids=ids, attention_mask=mask, decoder_input_ids=forced, use_cache=False
    ).logits
    return logits


def _causal_logits(model: Any, passes: Sequence[Pass]) -> Tensor:
    """Padded on the left, so that the output head runs on the last positions alone."""
    rows = [sequence.prompt + sequence.forced for sequence in passes]
    ids, mask = pad(rows, input_device(model), left=True)
    logits: Tensor = model(
        input_ids=ids,
        attention_mask=mask,
        position_ids=(mask.cumsum(1) - 1).clamp(min=0),
        logits_to_keep=max(len(sequence.forced) for sequence in passes) + 1,
        use_cache=False,
    ).logits
    return logits
