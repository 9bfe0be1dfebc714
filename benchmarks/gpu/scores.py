"""Compares gccp's scores and generated text with those of stock transformers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch

from benchmarks import stock
from benchmarks.contenders import unload_all
from benchmarks.gpu.setup import Setup, rms_error
from benchmarks.gpu.shapes import SHAPES
from gccp.lm.local.batches import size
from gccp.lm.local.padding import input_device, pad
from gccp.lm.local.tokens import TokenRequest

PRECISIONS = {
    "t5": ("float32", "bfloat16"),
    "causal": ("float32", "bfloat16", "float16"),
    "cross-encoder": ("float32", "bfloat16", "float16"),
}
# gccp may be this much further from float32 than stock transformers is in the same precision.
SLACK = 2
FLOAT32_ROUNDING = 2e-4
GENERATED_TOKENS = 20  # more than the steps between two looks for the end token
# Random weights have near ties, so rounding may change a word, and all that follows it.
LEAST_SAME_TEXTS = 0.75
SPARE_BYTES = 0.6e9  # enough for a small batch of Flan-T5-large, and not for a large one


def compare_scores(shape: str, setup: Setup, **model: Any) -> None:
    """One query's PAGC-QYG in each precision, against stock transformers in float32."""
    kind = SHAPES[shape].kind
    (query,) = setup.queries(1)
    truth = None
    for precision in PRECISIONS[kind]:
        ours = setup.ours(shape, "pagc-qyg", precision, **model)
        requests = ours.encoded(query)
        theirs = stock_answers(ours.backend.load_weights(), requests)
        truth = truth or theirs
        allowed = SLACK * rms_error(theirs, truth) + FLOAT32_ROUNDING
        ours(query)
        error = rms_error([ours.backend.answers[request].logprobs for request in requests], truth)
        engine = ours.backend.used
        is_tuned = kind == "cross-encoder" or engine.startswith("Tuned")
        figures = f"error {error:.1e}, allowed {allowed:.1e}, {len(requests)} prompts, {engine}"
        setup.report(f"{shape}, {precision}: scores", figures, error <= allowed and is_tuned)
        unload_all(setup.device)


def compare_generation(shape: str, setup: Setup) -> None:
    """Batches of greedy text in float32, against `generate` on one prompt at a time."""
    ours = setup.ours(shape, "rg-yn", "float32")
    prompts = list(dict.fromkeys(r.prompt for r in ours.encoded(setup.queries(1)[0])))[:8]
    model = ours.backend.load_weights()
    expected = [ours.backend.tokenizer.stock.decode(_generated(model, p), True) for p in prompts]
    del model
    requests = [TokenRequest("generation", p, max_tokens=GENERATED_TOKENS) for p in prompts]
    answers = _computed(ours.backend, requests)
    same = sum(answer.text == text.strip() for answer, text in zip(answers, expected, strict=True))
    passes = same >= LEAST_SAME_TEXTS * len(prompts)
    setup.report(f"{shape}, float32: generation", f"{same} of {len(prompts)} texts equal", passes)


def run_out_of_memory(setup: Setup) -> None:
    """A batch that does not fit is halved, and the scores stay."""
    ours = setup.ours("large", "pagc-qyg", "float32", batch_tokens=1_000_000)
    requests = list(dict.fromkeys(ours.encoded(setup.queries(1)[0])))
    expected = stock_answers(ours.backend.load_weights(), requests)
    ours.backend.load()
    with _little_memory(ours.backend, 2 * max(map(size, requests))):
        batches = list(ours.backend.compute(requests))
    error = rms_error([ours.backend.answers[request].logprobs for request in requests], expected)
    kinds = len({request.kind for request in requests})  # each would fit one batch
    passes = len(batches) > kinds and error <= FLOAT32_ROUNDING
    setup.report(
        "large, float32: out of memory", f"error {error:.1e}, {len(batches)} batches", passes
    )


@torch.inference_mode()
def stock_answers(model: Any, requests: Sequence[TokenRequest]) -> list[stock.Logprobs]:
    if requests[0].kind != "classes":
        return stock.logprobs(model, requests, by_length=True)
    device = input_device(model)
    ids, mask = pad([request.prompt for request in requests], device)
    segments, _ = pad([request.continuations[0] for request in requests], device)
    logits = model(input_ids=ids, attention_mask=mask, token_type_ids=segments).logits.double()
    return list(map(tuple, torch.cat([0 * logits, logits], 1).log_softmax(1).tolist()))


def _computed(backend: Any, requests: Sequence[TokenRequest]) -> list[Any]:
    list(backend.compute(requests))
    return [backend.answers[request] for request in requests]


@torch.inference_mode()
def _generated(model: Any, prompt: Sequence[int]) -> list[int]:
    ids = torch.tensor([prompt], device=input_device(model))
    options = {"attention_mask": torch.ones_like(ids), "max_new_tokens": GENERATED_TOKENS}
    (output,) = model.generate(ids, do_sample=False, **options).tolist()
    return list(output[1 if model.config.is_encoder_decoder else len(prompt) :])


@contextmanager
def _little_memory(backend: Any, tokens_on_cpu: int) -> Iterator[None]:
    """Limits this process's allocator. A CPU has no such limit, so there the error is raised."""
    device = backend.placement.device
    if device == "cpu":
        score = backend.engine.score

        def cramped(passes: Any) -> Any:
            if sum(sequence.size for sequence in passes) > tokens_on_cpu:
                raise torch.OutOfMemoryError
            return score(passes)

        backend.engine.score = cramped
        yield
        return
    torch.cuda.empty_cache()
    limit = torch.cuda.memory_reserved(device) + SPARE_BYTES
    total = torch.cuda.get_device_properties(device).total_memory
    torch.cuda.set_per_process_memory_fraction(limit / total, device)
    try:
        yield
    finally:
        torch.cuda.set_per_process_memory_fraction(1.0, device)
