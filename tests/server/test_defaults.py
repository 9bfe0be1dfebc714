"""What the server reads by default, and where its defaults differ from those of a run."""

import math

import pytest

from gccp.server.defaults import served_reranker
from tests.support.mock_server import MockServer
from tests.support.plugins import write_files
from tests.support.serving import ask, serving

QUESTION = "what size of tank does a goldfish need?"
ANSWER = "Eighty litres will do."
FILLER = "Nothing much happened on that day. "
KETTLE = "My kettle takes ever longer to boil, and it leaves white flakes in the tea. "


class Knowing(MockServer):
    """Says yes only to a prompt that holds both the question and its answer."""

    def reply(self, body):
        reply = super().reply(body)
        chance = 0.9 if QUESTION in str(body) and ANSWER in str(body) else 0.1
        top = {"yes": chance, "no": 0.95 - chance, "A": 0.02, "B": 0.02}
        reply["choices"][0]["logprobs"]["content"][0]["top_logprobs"] = [
            {"token": token, "logprob": math.log(share)} for token, share in top.items()
        ]
        return reply


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Knowing().running() as mock:
        model = ["model=openai", "model.name=mock", f"model.base_url={mock.url}"]
        settings = ["method=adaptive", "method.second=[gccp]", "server.max_prompts=150"]
        with serving(tmp_path_factory.mktemp("served") / "log", *model, *settings) as running:
            yield running


def best(served, documents, query=QUESTION, **fields):
    """The first result's index and score."""
    status, reply = ask(served, {"query": query, "documents": documents, **fields})
    assert status == 200, reply
    return reply["results"][0]["index"], round(reply["results"][0]["relevance_score"], 1)


@pytest.mark.parametrize("sentences", [8, 80])
def test_a_question_at_the_end_of_a_long_query_is_read(served, sentences):
    assert best(served, [KETTLE, ANSWER], KETTLE * sentences + QUESTION) == (1, 0.9)


def test_every_window_within_the_clients_limit_is_read(served):
    pages = [FILLER * 200, f"A goldfish tank of that size was for sale. {FILLER * 200}{ANSWER}"]
    assert best(served, pages) == best(served, pages, max_tokens_per_doc=4096) == (1, 0.9)
    assert best(served, pages, max_tokens_per_doc=1000)[1] == 0.1


def test_without_scores_an_answer_at_the_end_of_the_list_is_read(served):
    shelves = [f"Shelf {number} holds rope." for number in range(79)]
    assert best(served, [*shelves, ANSWER]) == (79, 0.9)


def test_distances_are_refused_with_the_way_to_pass_them(served):
    documents = [KETTLE, ANSWER, FILLER]
    status, error = ask(served, {"query": QUESTION, "documents": documents, "scores": [1, 2, 3]})
    assert (status, "pass their negatives" in error["message"]) == (400, True)
    assert best(served, documents, scores=[-1, -2, -3]) == (1, 0.9)


def test_the_limit_on_prompts_counts_windows(served):
    pages = [f"Page {number}. {FILLER * 2000}" for number in range(6)]
    status, error = ask(served, {"query": QUESTION, "documents": pages})
    assert (status, "server.max_prompts" in error["message"]) == (400, True)


def test_it_stores_nothing_and_retries_twice_unless_the_user_says_otherwise():
    def settings(*overrides):
        model = ["model=openai", "model.name=m", "model.base_url=http://127.0.0.1:9", "method=gccp"]
        config = served_reranker([*model, *overrides], "own").builder.config
        return config["cache_dir"], config["model"]["retries"]

    yaml = "# @package _global_\ncache_dir: kept\nmodel: {retries: 4}\n"
    write_files({"own/experiment/mine.yaml": yaml})
    assert settings() == (None, 2)
    assert settings("cache_dir=typed", "model.retries=6") == ("typed", 6)
    assert settings("+experiment=mine") == ("kept", 4)


def test_on_a_cpu_it_takes_bfloat16_only_when_told(monkeypatch):
    monkeypatch.setattr("torch.cpu._is_avx512_bf16_supported", lambda: True)

    def precisions(*settings):
        voters = 'method.components=[qg,"gccp model=flan-t5-base",monot5]'
        reranker = served_reranker(["model.device=cpu", "method=pagc", voters, *settings], None)
        return [backend.placement.precision for backend in reranker.backends]

    assert precisions() == ["float32"] * 3
    assert precisions("model.precision=auto") == ["bfloat16"] * 3
    assert precisions("model.precision=bfloat16") == ["bfloat16"] * 3
