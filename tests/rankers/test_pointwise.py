import math

import numpy as np
import pytest

from gccp.data.types import Candidate, Query
from gccp.lm.requests import Answer, Cost
from gccp.rankers.shared.label_prompt import Relevance
from gccp.scheduling.scheduler import rank_all
from tests.support.judges import (
    ConstantJudge,
    Judge,
    rank_one,
    ranked_worths,
    ranker_with,
    shuffled_query,
)
from tests.support.requests import whole

PROMPTS = {
    "qg": "Passage: D\nPlease write a question based on this passage.",
    "rg-yn": "Passage: D\nQuery: Q\nIs the passage relevant to the query? Answer 'yes' or 'no'",
    "rg-s": "From a scale of 0 to 4, judge the relevance between the query and the document.\n"
    "Query: Q\nDocument: D\nOutput:",
    "gccp": 'Given a query "Q", which of the following two passages is more relevant to the query?'
    '\n\nPassage A: "D"\n\nPassage B: "E"\n\nOutput Passage A or Passage B:',
    "setwise": 'Given a query "Q", which of the following passages is the most relevant one to the '
    'query?\n\nPassage A: "E"\n\nPassage B: "D"\n\n'
    "Output only the passage label of the most relevant passage:",
}


@pytest.mark.parametrize("method", PROMPTS)
def test_the_prompts_are_the_published_ones(method):
    judge = ConstantJudge()
    query = Query("1", "Q", (Candidate("e", 2, "E"), Candidate("d", 1, "D")))
    rank_one(judge, query, f"method={method}", "anchor=top-1")
    assert whole(judge.waves[0][-1].prompt) == PROMPTS[method]


@pytest.mark.parametrize(("kind", "score"), [("peak", 0.3), ("normalized", 0.6), ("expected", 1.4)])
def test_relevance_by_hand(kind, score):
    answer = Answer((math.log(0.1), math.log(0.1), math.log(0.3)))
    assert Relevance(kind)([answer]) == pytest.approx([score])


def test_an_answer_without_a_label_scores_lowest():
    answer = Answer((-20.0, -20.0), "maybe", Cost(prompts=1, missing_labels=2))
    assert Relevance("normalized")([answer]).tolist() == [0]


def test_gccps_labels_follow_the_word_passage():
    judge = Judge()
    rank_one(judge, shuffled_query(1), "method=gccp")
    (request,) = judge.waves[0]
    assert (request.prefix, request.labels[-1]) == ("Passage", "A")


def test_each_of_two_anchors_has_a_vote_of_its_own():
    settings = ["method=pagc", "method.components=[gccp,rg-yn]", "anchor=top-5", "anchor.count=2"]
    ranking = rank_one(Judge(), shuffled_query(5), *settings).draws[0]
    assert list(ranking.components) == [*ranking.anchors, "rg-yn"] == ["gccp 1", "gccp 2", "rg-yn"]


def test_qg_is_the_mean_over_tokens():
    judge = Judge()
    judge._answer = lambda _: Answer((-1.0, -2.0, -6.0))
    assert rank_one(judge, shuffled_query(1), "method=qg").draws[0].scores == [-3.0]


def test_pagc_is_the_mean_of_its_scaled_components_in_one_wave():
    judge, queries = Judge(), [shuffled_query(9, seed) for seed in range(3)]
    ranker = ranker_with(
        judge, "method=pagc", "method.components=[bm25,qg,rg-s,gccp]", "anchor=top-1"
    )
    ranking = rank_all(ranker, queries)[0].draws[0]
    assert list(ranking.components) == ["bm25", "qg", "rg-s", "gccp"]
    scaled = [(s - s.min()) / (s.max() - s.min()) for s in ranking.components.values()]
    assert ranking.scores == pytest.approx(np.mean(scaled, axis=0))
    assert [len(wave) for wave in judge.waves] == [3 * 3 * 9]


def test_ties_keep_first_stage_order():
    query = shuffled_query(40)
    outcome = rank_one(ConstantJudge(), query, "method=pagc-qyg")
    assert ranked_worths(outcome) == [int(candidate.text) for candidate in query.candidates]


@pytest.mark.parametrize(
    ("anchor", "prompts", "draws", "voters"),
    [
        ("spectral", 300, 1, 3),
        ("top", 300, 5, 3),
        ("random-5", 700, 1, 7),
        ("synthetic", 301, 1, 3),
    ],
)
def test_the_cost_and_shape_of_pagc(anchor, prompts, draws, voters):
    judge = Judge()
    outcome = rank_one(judge, shuffled_query(100), "method=pagc-qyg", f"anchor={anchor}")
    assert (outcome.ledger.total.prompts, len(outcome.draws)) == (prompts, draws)
    assert len(outcome.draws[0].components) == voters
    assert sum(map(len, judge.waves)) == prompts + 100 * (draws - 1)
