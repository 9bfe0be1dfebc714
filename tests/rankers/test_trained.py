"""monoT5 and Qwen3-Reranker on stand-ins of their architectures, against rank_llm."""

import shutil
from pathlib import Path

import pytest

from analysis.runs.loading import load_runs
from gccp import GccpError, Reranker
from gccp.lm.local.model import LocalModel
from tests.support import models

T5 = "google-t5/t5-small"
QUERY = "do goldfish grow"
DOCS = ["Trains run on rails.", "Goldfish grow all their lives, if the tank is large."]
# It maps rank_llm's three roles to the prompt that the model was trained with.
QWEN_TEMPLATE = (
    "<|im_start|>system\nJudge whether the Document meets the requirements based on the Query and "
    'the Instruct provided. Note that the answer can only be "yes" or "no".<|im_end|>\n'
    "<|im_start|>user\n<Instruct>: {{ messages[0].content }}\n<Query>: {{ messages[1].content }}\n"
    "<Document>: {{ messages[2].content }}<|im_end|>\n"
    "<|im_start|>assistant\n{{ '<think>\\n\\n</think>\\n\\n' }}"
)


@pytest.fixture(scope="module")
def qwen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models") / "tiny-qwen3"
    return str(models.tiny_llama(folder, "qwen3", QWEN_TEMPLATE, models.CHAT, head_dim=8))


@pytest.fixture
def ours(monkeypatch):
    """Gives the token ids that the model is sent and the scores, in the documents' order."""
    sent, compute = [], LocalModel.compute
    monkeypatch.setattr(LocalModel, "compute", lambda s, e: sent.extend(e) or compute(s, e))

    def run(method, name, **settings):
        reranker = Reranker.load(
            method=method, precision="float32", **{"method.model.name": name}, **settings
        )
        hits = sorted(reranker.rerank(QUERY, DOCS), key=lambda hit: hit.index)
        assert [hit.probability for hit in hits] == [hit.score for hit in hits]
        return [list(request.prompt) for request in sent], [hit.score for hit in hits]

    return run


def yes_and_no(folder, chats):
    """By stock transformers: each chat's ids, and the two words' log-probabilities after it."""
    import torch
    from transformers import AutoModelForCausalLM, AutoTokenizer

    tokenizer = AutoTokenizer.from_pretrained(folder)
    model = AutoModelForCausalLM.from_pretrained(folder)
    ids = [tokenizer.apply_chat_template(chat, return_dict=False) for chat in chats]
    words = tokenizer.convert_tokens_to_ids(["yes", "no"])
    return ids, [
        model(torch.tensor([tokens])).logits[0, -1].log_softmax(0)[words] for tokens in ids
    ]


def their_request():
    data = pytest.importorskip("rank_llm.data")
    candidates = [data.Candidate(str(index), 0, {"text": text}) for index, text in enumerate(DOCS)]
    return data.Result(data.Query(QUERY, "1"), candidates)


@pytest.mark.extras
def test_monot5_has_rank_llms_tokens_and_scores(ours):
    pytest.importorskip("dacite")
    request = their_request()
    from rank_llm.rerank.pointwise.monot5 import MonoT5

    theirs = MonoT5(T5, device="cpu")
    prompts = [theirs.create_prompt(request, index)[0] for index in range(len(DOCS))]
    ids, scores = ours("monot5", T5)
    assert ids == [theirs._tokenizer.encode(prompt) for prompt in prompts]
    assert scores == pytest.approx([theirs.run_llm(prompt)[2] for prompt in prompts], abs=1e-5)


@pytest.mark.extras
def test_qwen3_has_rank_llms_tokens_and_scores(ours, qwen):
    """rank_llm leaves the forward pass to vLLM, for which stock transformers stands in."""
    pytest.importorskip("dacite")
    request = their_request()
    from rank_llm.rerank.pointwise.pointwise_vllm import PointwiseVLLM

    theirs = PointwiseVLLM(qwen, "http://127.0.0.1:1/v1")  # which is never called
    right, logprobs = yes_and_no(
        qwen, [theirs.create_prompt(request, index)[0] for index in (0, 1)]
    )
    tops = [
        [{"token": "yes", "logprob": a.item()}, {"token": "no", "logprob": b.item()}]
        for a, b in logprobs
    ]
    ids, scores = ours("qwen3-reranker", qwen)
    assert ids == right
    assert scores == pytest.approx(
        [theirs._vllm.score_from_top_logprobs(t)[0] for t in tops], abs=1e-5
    )


def test_qwen3_takes_an_instruction_as_plain_text(ours, qwen):
    instruction = "Find {doc} and ${m}"
    chats = [[{"content": text} for text in (instruction, QUERY, doc)] for doc in DOCS]
    right, logprobs = yes_and_no(qwen, chats)
    ids, scores = ours("qwen3-reranker", qwen, **{"method.instruction": instruction})
    assert ids == right
    assert scores == pytest.approx([pair.softmax(0)[0].item() for pair in logprobs], abs=1e-5)


def test_they_vote_in_pagc_and_adaptive_and_tables_mark_them(cli, tiny, tiny_t5, qwen):
    mono, qwen3 = f"monot5 method.model.name={tiny_t5}", f"qwen3-reranker method.model.name={qwen}"
    cli(*tiny, "limit=1", "method=pagc", f'method.components=[qg,"{mono}"]')
    cli(*tiny, "limit=1", "method=adaptive", f'method.first="{qwen3}"', f'method.second=["{mono}"]')
    runs = load_runs(Path("outputs"))
    assert sorted(run.model for run in runs) == ["no-model", "tiny-ul2"]
    assert all(run.is_supervised for run in runs)
    with pytest.raises(GccpError, match=r"goes in method\.model\.name"):
        Reranker.load(method="monot5", model_name=tiny_t5)


def test_an_old_checkpoint_with_only_a_sentencepiece_model_loads(ours, tiny_t5):
    from huggingface_hub import hf_hub_download

    shutil.copytree(tiny_t5, "old", ignore=shutil.ignore_patterns("token*", "special*"))
    shutil.copy(hf_hub_download(T5, "spiece.model"), "old")
    assert ours("monot5", "old")[1] == ours("monot5", tiny_t5)[1]
