"""`Yes`, ` yes` and `YES` are one label."""

import math
from pathlib import Path

import pytest
import torch
from transformers import AutoModelForCausalLM, AutoTokenizer

from gccp import Reranker
from gccp._internal.digest import digest
from gccp.cache.model import CachedModel
from gccp.lm.local.causal.model import Causal
from gccp.lm.openai import OpenAICompatible
from gccp.lm.prompt import Field
from gccp.lm.requests import Labels, Likelihood
from tests.support import models
from tests.support.requests import ask, prompt

QUERY = "how long do tortoises live"
DOCS = ["The ferry leaves at nine.", "Tortoises live 150 years."]
YES_NO = Labels(prompt("q", "p"), ("no", "yes"))


@pytest.mark.slow
@pytest.mark.filterwarnings("error::gccp.GccpWarning")
def test_a_real_chat_model_with_the_default_prompt_matches_transformers():
    reranker = Reranker.load("causal", "rg-yn", model_name=models.CHAT, precision="float32")
    hits = reranker.rerank(QUERY, DOCS)
    tokenizer = AutoTokenizer.from_pretrained(models.CHAT)
    model = AutoModelForCausalLM.from_pretrained(models.CHAT, dtype="float32")
    question = "Is the passage relevant to the query? Answer 'yes' or 'no'"
    for hit in hits:
        turn = [{"role": "user", "content": f"Passage: {hit.text}\nQuery: {QUERY}\n{question}"}]
        ids = tokenizer.apply_chat_template(turn, add_generation_prompt=True, return_tensors="pt")
        with torch.inference_mode():
            chances = model(**ids).logits[0, -1].softmax(-1)
        spellings = [
            tokenizer.encode(s + word) for word in ("yes", "Yes", "YES") for s in ("", " ")
        ]
        expected = sum(chances[tokens[0]].item() for tokens in spellings if len(tokens) == 1)
        assert hit.score == pytest.approx(expected, abs=1e-4)
        assert hit.score > 0.1


@pytest.mark.parametrize(
    ("labels", "spellings"),
    [
        (("no", "yes"), [{"no", "No", "NO"}, {"yes", "Yes", "YES"}]),
        (("B", "A"), [{"B"}, {"A"}]),
        (("no", "No"), [{"no"}, {"No"}]),
    ],
)
def test_which_spellings_count(tiny_llama, labels, spellings):
    lm = Causal(tiny_llama)
    (encoded,) = lm.encode([Labels(YES_NO.prompt, labels)])
    texts = iter(lm.tokenizer.stock.batch_decode(encoded.continuations))
    assert [{next(texts) for _ in range(count)} for count in encoded.spellings] == [
        {space + form for form in forms for space in ("", " ")} for forms in spellings
    ]
    assert len(encoded.passes()) == 1


def test_a_template_that_opens_a_thought_has_it_closed(tmp_path):
    template = "{{ messages[0]['content'] }}<|assistant|><think>\n"
    lm = Causal(str(models.tiny_llama(tmp_path / "model", template=template)))
    assert lm.tokenizer.stock.decode(lm.encode([YES_NO])[0].prompt).endswith("</think>\n\n")


@pytest.mark.filterwarnings("error::gccp.GccpWarning")
def test_a_server_that_answers_yes_or_no_in_capitals(server):
    usual = server.reply

    def reply(body):
        said, other = ("Yes", "No") if "150" in body["messages"][0]["content"] else ("No", "Yes")
        server.steps = [(said, {said: math.log(0.9), other: math.log(0.1)})]
        return usual(body)

    server.reply = reply
    settings = {"model.base_url": server.url, "model.concurrency": 1}
    hits = Reranker.load("openai", "rg-yn", model_name="mock", **settings).rerank(QUERY, DOCS)
    assert [(hit.index, round(hit.score, 6)) for hit in hits] == [(1, 0.9), (0, 0.1)]


def test_the_old_reading_keeps_its_entries_and_is_never_taken_for_the_new(server):
    server.steps = [("Yes", {"Yes": -0.1, "yes": -5.0, "no": -6.0})]
    requests = [YES_NO, Likelihood(YES_NO.prompt, Field("a fish", 128))]

    def answers(labels):
        backend = OpenAICompatible("mock", base_url=server.url, echo=True, labels=labels)
        return ask(CachedModel(backend, Path("cache")), requests)[0].logprobs[1]

    assert answers("exact") == -5
    assert answers("any-case") == pytest.approx(math.log(math.exp(-0.1) + math.exp(-5)))
    assert answers("exact") == -5
    assert len(server.requests) == 3  # QG's answer serves both
    # The identity and key of format 1.
    old = {"name": "mock", "revision": server.url, "api": "chat", "top_logprobs": 20}
    (folder,) = Path("cache/v1").iterdir()
    assert folder.name == f"mock-{digest({**old, 'tokenizer': None})}"
    key = digest(["Query: q\nPassage: p\nAnswer:", 1, ["no", "yes"], "", None])
    assert key in next(folder.rglob("*.log")).read_text()


def test_the_readings_are_different_runs(served, cli):
    assert len(set(cli("-m", *served, "method=rg-yn", "model.labels=any-case,exact"))) == 2
