"""`Reranker` on an application's documents, and as a guest in its process."""

import csv
import math
import random
import sys
import threading
import warnings

import numpy as np
import pytest

from gccp import GccpError, GccpWarning, Reranker
from gccp._internal.lazy import LOADING
from gccp.lm.local.batches import Budget
from gccp.rankers.clear_answers import with_clear_answers_first
from tests.support.application_cases import CASES
from tests.support.judges import Judge, ranker_with
from tests.support.processes import run
from tests.support.reading import read_queries


@pytest.fixture(scope="module")
def adaptive():
    return Reranker.load("flan-t5-base", "adaptive", precision="float32")


@pytest.mark.parametrize("name", ["editions", "templated records", "boilerplate"])
@pytest.mark.slow
def test_the_answer_comes_first_with_its_own_probability(adaptive, name):
    query, passages, answer = CASES[name]
    best, second, *_ = adaptive.rerank(query, passages)
    assert best.index == answer
    assert best.probability == pytest.approx(best.components["rg-yn"], abs=0.03)
    assert best.probability > 0.5 > second.probability


def test_an_answer_deep_in_a_list_without_scores_is_read_and_comes_first():
    query, passages, answer = CASES["deep in the list"]
    settings = {"method.second": ["qg"], "precision": "float32"}
    hits = Reranker.load("flan-t5-small", "adaptive", **settings).rerank(query, passages)
    assert (hits[0].index, hits.unread) == (answer, 0)


def test_with_scores_the_rest_is_said_to_be_unread_and_the_remedy_reads_it():
    texts = [f"{900 if n == 99 else -n} w{n}" for n in range(100)]
    scores = range(100, 0, -1)
    with pytest.warns(GccpWarning, match=r"40 of 100 documents were not read.*rounds=\[100\]"):
        hits = Reranker(ranker_with(Judge(), "method=adaptive")).rerank("q", texts, scores)
    assert [hit.read for hit in hits] == [True] * 60 + [False] * 40
    assert {(hit.probability, len(hit.components)) for hit in hits[60:]} == {(0, 0)}
    assert (hits.unread, hits[-1].index) == (40, 99)
    assert [hit.score for hit in hits] == sorted((hit.score for hit in hits), reverse=True)
    reranker = Reranker(ranker_with(Judge(), "method=adaptive", "method.rounds=[100]"))
    hits = reranker.rerank("q", texts, scores)
    assert (hits[0].index, hits.unread) == (99, 0)


def test_scores_that_are_all_equal_say_nothing_so_every_passage_is_read():
    reranker = Reranker(ranker_with(Judge(), "method=adaptive"))
    assert reranker.rerank("q", [f"{n} w" for n in range(70)], [0.0] * 70).unread == 0


@pytest.mark.parametrize("distances", [[0.1, 0.2, 0.7], [3, 3, 4]])
def test_scores_that_rise_down_the_list_are_refused(distances):
    reranker = Reranker(ranker_with(Judge(), "method=adaptive"))
    with pytest.raises(GccpError, match="pass their negatives"):
        reranker.rerank("q", ["1", "2", "3"], distances)
    assert len(reranker.rerank("q", ["1", "2", "3"], [-value for value in distances])) == 3


@pytest.mark.parametrize("seed", range(8))
def test_among_near_copies_no_clear_no_stands_above_a_clear_yes(seed):
    chance = random.Random(seed)
    worths = [chance.choice([-400, -300, -300, 400]) for _ in range(chance.choice([4, 20, 55]))]
    texts = [f"{worth} {'alpha beta gamma delta ' * 9} w{n}" for n, worth in enumerate(worths)]
    hits = Reranker(ranker_with(Judge(), "method=adaptive")).rerank("q", texts)
    answers = [worths[hit.index] > 0 for hit in hits]
    assert answers == sorted(answers, reverse=True)
    for hit in hits:
        assert hit.probability == pytest.approx(hit.components["rg-yn"], abs=0.04)


def test_a_smaller_lead_needs_the_other_scorers_to_agree():
    first = np.array([0.0001, 0.1, 0.3])  # the last two lead the first by 7 and by 8.4
    assert with_clear_answers_first([0, 1, 2], 4, first) == [0, 1, 2]
    assert with_clear_answers_first([0, 1, 2], 4, first, [np.array([1, 2, 0])]) == [1, 0, 2]
    assert with_clear_answers_first([0, 1, 2], 8, first, [np.array([1, 2, 3])]) == [1, 2, 0]


@pytest.mark.parametrize(("count", "prompts"), [(3, 9), (8, 18), (20, 40), (41, 81), (100, 100)])
def test_the_budget_follows_the_lists_length(count, prompts):
    ranker = ranker_with(judge := Judge(), "method=adaptive")
    Reranker(ranker).rerank("q", [f"{n} text" for n in range(count)], range(count, 0, -1))
    assert sum(map(len, judge.waves)) == ranker.expected_prompts(count) == prompts


@pytest.mark.parametrize("method", ["adaptive", "pagc-qyg", "setwise", "bm25"])
def test_text_with_no_letter_or_digit_comes_last_with_probability_0(method):
    reranker = Reranker(ranker_with(Judge(), f"method={method}"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        hits = reranker.rerank("q", ["", "900 b", " --- ", "-900 a", "\n\u2022"])
    assert [hit.index for hit in hits] == [1, 3, 0, 2, 4]
    assert {(hit.probability, hit.read) for hit in hits[2:]} == {(0, False)}
    assert (hits[1].score >= hits[2].score, hits.unread) == (True, 0)
    assert [(hit.index, math.isfinite(hit.score)) for hit in reranker.rerank("q", [""])] == [(0, 1)]


def test_a_cascade_behind_the_first_stage_names_its_own_remedy():
    ranker = ranker_with(Judge(), "method=cascade", "method.first=bm25", "method.k=2")
    with pytest.warns(GccpWarning, match="1 of 3 documents were not read.*method.k=3"):
        hits = Reranker(ranker).rerank("q", ["1 a", "2 b", "3 c"], top_k=1)
    assert (len(hits), hits.unread) == (1, 1)


HYDRA_APPLICATION = """
import dataclasses, hydra
from hydra.core.config_store import ConfigStore
from gccp import Reranker

@dataclasses.dataclass
class Config:
    rate: float = 0.1

for group, name in ((None, "config"), (None, "prompts"), ("method", "bm25"), ("model", "t5")):
    ConfigStore.instance().store(name=name, group=group, node=Config)

@hydra.main(version_base=None, config_name="config")
def main(config):
    print(len(Reranker.load(method="bm25").rerank("q", ["a", "b"])), config.rate)
    print(hydra.compose("config", ["rate=0.5"]).rate)

main()
"""


def test_it_loads_in_a_hydra_application_whose_schemas_have_our_names(tmp_path):
    (tmp_path / "application.py").write_text(HYDRA_APPLICATION)
    result = run(sys.executable, "application.py", "rate=0.2")
    assert (result.stdout, result.stderr) == ("2 0.2\n0.5\n", "")


def test_a_call_does_not_wait_for_another_rerankers_load(tiny_t5):
    warm = Reranker.load("t5", "adaptive", model_name=tiny_t5, cache_dir="cache")
    warm.rerank("q", ["a", "b"])
    call = threading.Thread(target=warm.rerank, args=("another", ["c", "d"]))
    with LOADING:  # which a load holds throughout
        call.start()
        call.join(20)
        assert not call.is_alive()


def test_reading_a_file_leaves_the_csv_modules_limit(tmp_path):
    (tmp_path / "queries.csv").write_text(f'id,text\n1,"a, {"b" * 200_000}"\n')
    before = csv.field_size_limit()
    assert len(read_queries(tmp_path / "queries.csv")["1"]) > before == csv.field_size_limit()


def test_batches_grow_again_and_try_less_often_where_memory_stays_short():
    def budgets(room, batches):
        for _ in range(batches):
            while (tokens := budget.tokens(800)) > room:
                budget.overflowed(tokens)
                yield None
            budget.fitted()
            yield tokens

    budget = Budget(None)
    assert list(budgets(250, 2)) == [None, None, 200, 200]
    assert list(budgets(800, 60))[-1] == 800
    assert list(budgets(250, 3000)).count(None) < 12
