"""What a server answers is checked before it becomes a score."""

import math
import signal
import subprocess
import time
from pathlib import Path

import pytest

from gccp import GccpError, Reranker
from gccp._internal.digest import digest
from gccp.cache.model import CachedModel
from gccp.errors import Unavailable
from gccp.lm.requests import Answer, Cost, Labels
from tests.lm.test_openai import MANY, YES_NO, model, rewrite
from tests.support.processes import RUN
from tests.support.requests import ask
from tests.support.serving import wait_for


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr("gccp.lm.openai.completions.BACK_OFF", lambda _: 0)


def listing(server, *entries):
    top = [{"token": token, "logprob": logprob} for token, logprob in entries]
    content = {"content": [{"token": entries[0][0], "top_logprobs": top}]}
    rewrite(server, lambda reply, _: reply["choices"][0].update(logprobs=content))


def empty(reply, logprobs=None):
    reply["choices"][0].update(message={"content": ""}, logprobs=logprobs, finish_reason="stop")


@pytest.mark.parametrize(
    "tokens",
    [
        [("yes", 0.9), ("yes", 0.9), ("no", 0.1)],
        [("▁yes", 0.6), ("yes", 0.3), ("no", 0.1)],
        [("ĠYes", 0.5), (" yes", 0.4), ("Ġno", 0.1), ("maybe", 0)],
    ],
)
def test_a_token_counts_once_and_a_labels_spellings_are_one(server, tokens):
    listing(server, *((token, math.log(p) if p else -math.inf) for token, p in tokens))
    (answer,) = ask(model(server), [YES_NO])
    assert list(map(math.exp, answer.logprobs)) == pytest.approx([0.1, 0.9])


@pytest.mark.parametrize(
    ("entries", "cause"),
    [([("yes", 0.9), ("no", 0.1)], "above 0"), ([("yes", -0.2), ("no", -0.3)], "add up to 1.56")],
)
def test_numbers_that_are_no_log_probabilities_are_refused(server, entries, cause):
    listing(server, *entries)
    with pytest.raises(Unavailable, match=cause):
        ask(CachedModel(model(server), Path("cache")), [YES_NO])
    assert not Path("cache").exists()


@pytest.mark.parametrize("relevance", ["peak", "normalized", "expected"])
@pytest.mark.parametrize("logprobs", [None, {"content": []}])
def test_an_empty_answer_comes_last_changes_no_other_and_is_asked_again(
    server, relevance, logprobs
):
    server.steps = [("no", {"no": math.log(0.98), "yes": math.log(0.02)})]
    rewrite(server, lambda reply, body: "mute" in str(body) and empty(reply, logprobs))
    settings = {"model_name": "mock", "base_url": server.url, "relevance": relevance}
    reranker = Reranker.load("openai", "rg-yn", cache_dir="cache", **settings)
    hits = reranker.rerank("q", ["a mute one", "a first one", "a second one"])
    assert [(hit.index, round(hit.probability, 6)) for hit in hits] == [
        (1, 0.02),
        (2, 0.02),
        (0, 0),
    ]
    assert len(server.requests) == 2 + 3
    reranker.rerank("q", ["a mute one", "a first one"])
    assert len(server.requests) == 2 + 3 + 3


@pytest.mark.parametrize(
    "released", [Answer((-20.0, -20.0), "", Cost(1, 5, 0, 2)), Answer((-2.3, 0.59), "yes")]
)
def test_a_failure_that_a_release_cached_is_asked_again_once(server, released):
    cached = CachedModel(model(server), Path("cache"))
    cached.part.add(digest("q")[:16], {cached.look_up([YES_NO]).keys[0]: released})
    for lm in (cached, cached, CachedModel(model(server), Path("cache"))):
        assert -2 < ask(lm, [YES_NO])[0].logprobs[1] < -1
    assert len(server.requests) == 1


def not_a_number(reply):
    reply["choices"][0]["logprobs"]["content"][0]["top_logprobs"][0]["logprob"] = math.nan


def without_message(reply):
    reply["choices"] = [{"index": 0}]


@pytest.mark.parametrize("spoil", [not_a_number, empty, without_message])
def test_a_back_ends_failure_is_retried_and_is_never_the_callers(server, spoil):
    rewrite(server, lambda reply, _: spoil(reply))
    reranker = Reranker.load("openai", "rg-yn", model_name="mock", base_url=server.url)
    with pytest.raises(Unavailable):
        reranker.rerank("q", ["a passage"])
    assert len(server.requests) >= 3


def test_a_reply_that_trickles_meets_the_deadline(server):
    server.faults = ["trickle"]
    assert ask(model(server, timeout=0.5), [YES_NO])
    assert len(server.requests) == 2
    wait_for(lambda: server.hung_up, 5)


def test_an_account_without_credit_is_not_tried_again(server):
    server.faults = [429] * 9
    server.error_code = "insufficient_quota"
    with pytest.raises(GccpError, match="no credit"):
        ask(model(server, concurrency=2), MANY)
    assert len(server.requests) <= 2


@pytest.mark.slow
def test_ctrl_c_ends_a_run_whose_server_hangs_and_sends_nothing_more(server, served):
    server.faults = ["trickle"] * 99
    with subprocess.Popen(
        [*RUN, *served, "method=rg-yn"], stderr=subprocess.PIPE, text=True
    ) as run:
        wait_for(lambda: len(server.requests) == 8, 120)
        run.send_signal(signal.SIGINT)
        _, log = run.communicate(timeout=10)
    time.sleep(0.2)
    assert (run.returncode, len(server.requests), "Traceback" in log) == (130, 8, False)


@pytest.mark.parametrize(
    ("sign", "fields"),
    [
        ("stop_reason", {"continue_final_message": True, "add_generation_prompt": False}),
        ("matched_stop", {"continue_final_message": True}),
    ],
)
def test_vllm_and_sglang_are_given_the_prefix(server, sign, fields):
    rewrite(server, lambda reply, _: reply["choices"][0].update({sign: None}))
    requests = [Labels(request.prompt, ("B", "A"), "Passage") for request in MANY[:2]]
    ask(model(server, concurrency=1), requests)
    first, *others = server.requests
    assert (fields.keys() & first.keys(), len(others)) == (set(), 2)
    for request in others:
        assert request["messages"][1] == {"role": "assistant", "content": "Passage"}
        assert {key: request[key] for key in request.keys() - first.keys()} == fields
    server.refuses = lambda body: (
        "continue_final_message" in body and "continue_final_message is set"
    )
    assert len(ask(model(server, concurrency=1), requests)) == 2
