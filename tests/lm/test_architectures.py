"""Each architecture gives stock transformers' scores, alone and in a batch, or is refused.

`make test-architectures` sweeps all that transformers registers. `make test` takes the popular.
"""

import os

import pytest
from transformers import AutoConfig

from gccp.errors import GccpError
from gccp.lm.local.causal.model import Causal
from gccp.lm.local.t5.model import T5
from tests.support.architectures import ARCHITECTURES, REQUESTS, stock_scores, tiny_model
from tests.support.requests import ask, flat, generations

POPULAR = [
    *("llama", "llama4", "mistral", "mistral3", "mixtral", "phi3", "gpt_oss", "granite", "olmo3"),
    *("qwen2", "qwen3", "qwen3_moe", "qwen3_5", "qwen3_vl", "gemma2", "gemma3", "deepseek_v3"),
    *("glm4_moe", "gemma4", "t5", "mt5", "bart", "t5gemma", "t5gemma2"),
]
SWEPT = ARCHITECTURES if os.environ.get("GCCP_ALL_ARCHITECTURES") else POPULAR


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
        pytest.skip(f"{architecture} is not {'run' if folder else 'built'}: {str(error)!r:.150}")
    lm = back_end(folder)
    try:
        lm.load()
    except GccpError as refusal:
        assert architecture not in POPULAR
        pytest.skip(f"{architecture} is refused: {refusal}".replace(folder, "it"))
    assert flat(ask(lm, REQUESTS)) == pytest.approx(expected, abs=1e-4)
    alone = [ask(lm, [request])[0] for request in REQUESTS]
    assert flat(alone) == pytest.approx(expected, abs=1e-4)
    short = [request._replace(max_tokens=3) for request in generations()[:3]]
    try:
        together = [answer.text for answer in ask(lm, short)]
    except GccpError as refusal:
        assert architecture not in POPULAR
        assert "cannot generate" in str(refusal)
    else:
        assert together == [ask(lm, [request])[0].text for request in short]


def test_a_long_prompt_does_not_change_its_neighbours_rotation():
    factors = {"short_factor": [1.0] * 8, "long_factor": [9.0] * 8}
    rope = {"rope_type": "longrope", "original_max_position_embeddings": 64, **factors}
    folder = tiny_model("phi3", "model", rope_parameters=rope, original_max_position_embeddings=64)
    expected = stock_scores(folder, REQUESTS)
    for path in ("tuned", "stock"):
        lm = Causal(folder, precision="float32", labels="exact", path=path)
        assert flat(ask(lm, REQUESTS)) == pytest.approx(expected, abs=1e-4)
        assert lm.engine.scores_in_batches
    lengths = [len(request.prompt) for request in lm.encode(REQUESTS)]
    assert min(lengths) < 64 < max(lengths)


def test_a_model_that_reads_both_ways_is_refused():
    with pytest.raises(GccpError, match="does not read from left to right"):
        Causal(tiny_model("bert", "model", is_decoder=False), precision="float32").load()
