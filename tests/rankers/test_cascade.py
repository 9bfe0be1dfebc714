import numpy as np
import pytest

from gccp import Reranker
from gccp.data.trec import read_trec_run
from gccp.lm.requests import OUTSIDE_MODEL
from tests.support.judges import (
    ConstantJudge,
    Judge,
    RandomJudge,
    rank_one,
    ranked_worths,
    shuffled_query,
)

CASCADE = "method=cascade"


def test_the_top_k_are_reranked_and_the_rest_follow_the_cheap_order():
    query = shuffled_query(12)
    worths = [int(candidate.text) for candidate in query.candidates]
    outcome = rank_one(
        Judge(), query, CASCADE, "method.first=bm25", "method.second=qg", "method.k=5"
    )
    assert ranked_worths(outcome) == sorted(worths[:5], reverse=True) + worths[5:]
    assert np.isnan(outcome.draws[0].components["qg"]).tolist() == [False] * 5 + [True] * 7


def test_ties_in_the_second_stage_keep_the_cheap_order():
    class BlindToQg(Judge):
        def _answer(self, request):
            is_qg = hasattr(request, "target")
            return (ConstantJudge() if is_qg else super())._answer(request)

    outcome = rank_one(BlindToQg(), shuffled_query(30), CASCADE, "method.second=qg")
    assert ranked_worths(outcome) == list(range(29, -1, -1))


@pytest.mark.parametrize(("method", "k"), [("cascade", 20), ("cascade-bm25", 17)])
def test_the_first_stages_scores_are_reused_and_charged_once(method, k):
    judge = Judge()
    outcome = rank_one(judge, shuffled_query(100), f"method={method}")
    prompts = {name: cost.prompts for name, cost in outcome.ledger.costs.items()}
    assert prompts == {"rg-yn": 100, "qg": k, "gccp": k, OUTSIDE_MODEL: 0}
    assert sum(map(len, judge.waves)) == 100 + 2 * k
    assert set(outcome.draws[0].components) - {"bm25"} == {"rg-yn", "qg", "gccp"}


@pytest.mark.parametrize("anchor", ["spectral", "top", "random-5", "interleaved"])
def test_the_anchor_is_that_of_the_whole_list(anchor):
    query = shuffled_query(40)
    ours, whole = (
        rank_one(Judge(), query, method, f"anchor={anchor}").draws
        for method in (CASCADE, "method=pagc-qyg")
    )
    assert [draw.anchors for draw in ours] == [draw.anchors for draw in whole]


@pytest.mark.parametrize("count", [0, 1, 2, 19, 20, 21])
@pytest.mark.parametrize("second", ["pagc-qyg", "setwise", "prp-graph", "cascade"])
def test_every_candidate_comes_back_once(count, second):
    outcome = rank_one(RandomJudge(), shuffled_query(count), CASCADE, f"method.second={second}")
    assert sorted(ranked_worths(outcome)) == list(range(count))


def test_with_k_at_the_depth_it_is_the_second_stage(tiny, cli):
    cascade, pagc = cli("-m", *tiny, "method=cascade,pagc-qyg")
    orders = [
        {query: list(docs) for query, docs in read_trec_run(folder / "run.trec").items()}
        for folder in (cascade, pagc)
    ]
    assert orders[0] == orders[1]


def test_a_stage_has_its_own_model_and_neither_hides_the_others_scores(tiny_t5):
    def load(method, **settings):
        return Reranker.load("flan-t5-small", method, precision="float32", **settings)

    passages = ["Goldfish grow.", "Trains run on rails.", "Fish swim."]
    stages = {"method.second": f"pagc-qy model=t5 model.name={tiny_t5}", "method.k": 2}
    hits = load("cascade", **stages).rerank("do goldfish grow", passages)
    for name, reranker in {
        "rg-yn": load("rg-yn"),
        "rg-yn (second)": load("rg-yn", model_name=tiny_t5),
    }.items():
        alone = {hit.index: hit.score for hit in reranker.rerank("do goldfish grow", passages)}
        assert [hit.components[name] for hit in hits[:2]] == pytest.approx(
            [alone[hit.index] for hit in hits[:2]], rel=1e-3
        )
    assert list(hits[2].components) == ["rg-yn"]
