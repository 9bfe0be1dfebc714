"""Each architecture gives stock transformers' scores, alone and in a batch, or is refused.

`make test-architectures` sweeps all that transformers registers. `make test` takes the popular.
"""

import os
from dataclasses import replace

import pytest
import torch
from transformers import AutoConfig, AutoTokenizer

from gccp.errors import GccpError
from gccp.lm.causal import Causal
from gccp.lm.requests import Likelihood
from gccp.lm.t5 import T5
from tests.support.architectures import ARCHITECTURES, auto_class, tiny_model
from tests.support.requests import ask, flat, generations, mixed_requests, whole

POPULAR = [
    *("llama", "llama4", "mistral", "mistral3", "mixtral", "phi3", "gpt_oss", "granite", "olmo3"),
    *("qwen2", "qwen3", "qwen3_moe", "qwen3_5", "qwen3_vl", "gemma2", "gemma3", "deepseek_v3"),
    *("glm4_moe", "t5", "mt5", "bart", "t5gemma", "t5gemma2"),
]
SWEPT = ARCHITECTURES if os.environ.get("GCCP_ALL_ARCHITECTURES") else POPULAR
REQUESTS = [mixed_requests()[index] for index in (0, 1, 2, 8, 10, 13, 17, 21)]


@torch.inference_mode()
def stock_scores(folder, requests):
    """One prompt at a time, with none of our code."""
    config, tokenizer = AutoConfig.from_pretrained(folder), AutoTokenizer.from_pretrained(folder)
    model = auto_class(config).from_pretrained(folder)

    def logprobs(prompt, prefix, answer):
        space = "" if config.is_encoder_decoder else " "
        ids = tokenizer.encode(prompt)
        skipped = len(tokenizer.tokenize(space + prefix)) if prefix else 0
        target = tokenizer.encode(space + f"{prefix} {answer}".strip(), add_special_tokens=False)
        if config.is_encoder_decoder:
            forced = torch.tensor([[tokenizer.bos_token_id, *target[:-1]]])
            inputs = {"input_ids": torch.tensor([ids]), "decoder_input_ids": forced}
        else:
            inputs = {"input_ids": torch.tensor([ids + target[:-1]])}
        mask = torch.ones_like(inputs["input_ids"])
        steps = model(**inputs, attention_mask=mask, use_cache=False).logits[0, -len(target) :]
        return steps.log_softmax(-1)[range(len(target)), target].tolist()[skipped:]

    expected = []
    for request in requests:
        prompt = whole(request.prompt)
        if isinstance(request, Likelihood):
            expected += logprobs(prompt, "", request.target.text)
        else:
            expected += [sum(logprobs(prompt, request.prefix, label)) for label in request.labels]
    return expected


def back_end(folder):
    if AutoConfig.from_pretrained(folder).is_encoder_decoder:
        return T5(folder, precision="float32")
    return Causal(folder, precision="float32", labels="exact")


@pytest.mark.parametrize("architecture", SWEPT)
def test_stocks_scores_or_a_refusal(architecture, tmp_path):
    folder = None
    try:
        folder = tiny_model(architecture, tmp_path / "model")
        expected = stock_scores(folder, REQUESTS)
    except Exception as error:
        if architecture in POPULAR:
            raise
        if folder:
            with pytest.raises(GccpError):
                ask(back_end(folder), REQUESTS)
        pytest.skip(f"transformers {'runs' if folder else 'builds'} no tiny one: {error!r:.120}")
    lm = back_end(folder)
    try:
        lm.load()
    except GccpError as refusal:
        assert architecture not in POPULAR
        pytest.skip(f"refused: {refusal}".replace(folder, "it"))
    assert flat(ask(lm, REQUESTS)) == pytest.approx(expected, abs=1e-4)
    alone = [ask(lm, [request])[0] for request in REQUESTS]
    assert flat(alone) == pytest.approx(expected, abs=1e-4)
    short = [replace(request, max_tokens=3) for request in generations()[:3]]
    try:
        together = [answer.text for answer in ask(lm, short)]
    except GccpError as refusal:
        assert architecture not in POPULAR
        assert "cannot generate" in str(refusal)
    else:
        assert together == [ask(lm, [request])[0].text for request in short]
