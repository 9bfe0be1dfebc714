import networkx
import numpy as np
import pytest

from gccp.data.types import Query
from gccp.rankers.graph import pagerank
from gccp.scheduling.scheduler import rank_all
from tests.support.judges import (
    ConstantJudge,
    Judge,
    RandomJudge,
    rank_one,
    ranked_worths,
    ranker_with,
    shuffled_query,
)

METHODS = [
    "rankgpt",
    "rankgpt method.mode=generation",
    "setwise",
    "setwise-bubblesort",
    "setwise-insertion",
    "prp-sliding",
    "prp-allpair",
    "prp-heapsort",
    "prp-graph",
]


def overrides(method):
    return f"method={method}".split()


def lengths(method):
    """All of them, but a sample for the methods that ask thousands of prompts."""
    sampled = {"prp-allpair": [*range(14), 41, 99, 100], "prp-graph": [*range(14), 30, 41, 57]}
    sampled |= dict.fromkeys(["prp-sliding", "setwise-bubblesort"], sampled["prp-allpair"])
    return sampled.get(method, range(101))


@pytest.mark.parametrize("method", METHODS)
def test_a_perfect_judge_finds_the_true_top_10(method):
    queries = [shuffled_query(count, seed=count) for count in lengths(method)]
    outcomes = rank_all(ranker_with(Judge(), *overrides(method)), queries)
    for count, outcome in zip(lengths(method), outcomes, strict=True):
        assert ranked_worths(outcome)[:10] == list(reversed(range(count)))[:10]


def test_prp_graph_needs_more_than_40_rounds_to_be_exact_at_depth_100():
    query, true_top = shuffled_query(100), list(range(99, 89, -1))
    usual = ranked_worths(rank_one(Judge(), query, "method=prp-graph"))
    assert len(set(usual[:10]) & set(true_top)) >= 8
    longer = rank_one(Judge(), query, "method=prp-graph", "method.rounds=99")
    assert ranked_worths(longer)[:10] == true_top


@pytest.mark.parametrize("judge", [RandomJudge, ConstantJudge])
@pytest.mark.parametrize("method", [*METHODS, "tourrank"])
def test_any_judge_returns_every_candidate_once(method, judge):
    counts = [0, 1, 2, 3, 4, 5, 11, 30]
    outcomes = rank_all(ranker_with(judge(), *overrides(method)), list(map(shuffled_query, counts)))
    assert [sorted(ranked_worths(outcome)) for outcome in outcomes] == [
        list(range(n)) for n in counts
    ]


@pytest.mark.parametrize(
    ("method", "least", "most"),
    [
        ("rankgpt", 245, 245),
        ("prp-allpair", 9900, 9900),
        ("setwise", 115, 150),
        ("prp-heapsort", 450, 590),
        ("prp-sliding", 1000, 1890),
        ("setwise-bubblesort", 250, 475),
        ("setwise-insertion", 60, 200),
        ("tourrank", 130, 130),
    ],
)
def test_prompts_at_depth_100(method, least, most):
    judge = Judge()
    counted = rank_one(judge, shuffled_query(100), *overrides(method)).ledger.total.prompts
    assert least <= counted <= most
    assert counted == sum(map(len, judge.waves))


def test_insertion_asks_less_than_heapsort_where_the_first_stage_is_right():
    query = shuffled_query(100)
    best_first = sorted(query.candidates, key=lambda candidate: -int(candidate.text))
    query = Query(query.id, query.text, tuple(best_first))
    insertion, heapsort = (
        rank_one(Judge(), query, f"method={method}").ledger.total.prompts
        for method in ("setwise-insertion", "setwise")
    )
    assert insertion < 0.77 * heapsort  # its authors report 23% fewer


def test_sequential_methods_advance_in_lockstep_or_one_at_a_time():
    queries = [shuffled_query(20, seed) for seed in range(7)]
    batched, single = Judge(), Judge()
    first = rank_all(ranker_with(batched, "method=setwise"), queries)
    second = rank_all(ranker_with(single, "method=setwise"), queries, one_at_a_time=True)
    assert len(batched.waves[0]) == 7
    assert {len(wave) for wave in single.waves} == {1}
    assert list(map(ranked_worths, first)) == list(map(ranked_worths, second))


def test_below_the_top_10_a_heapsort_keeps_first_stage_order():
    query = shuffled_query(30)
    rest = [int(candidate.text) for candidate in query.candidates if int(candidate.text) < 20]
    assert ranked_worths(rank_one(Judge(), query, "method=setwise"))[10:] == rest


def test_a_judge_that_always_says_a_gives_only_draws():
    judge = Judge()
    judge.compare = lambda _: [-0.1, -3.0]
    assert (
        rank_one(judge, shuffled_query(5), "method=prp-allpair").draws[0].scores.tolist() == [2] * 5
    )


def test_pagerank_matches_networkx():
    random = np.random.default_rng(0)
    edges, preference = random.random((9, 9)) * (random.random((9, 9)) < 0.4), random.random(9)
    edges[3] = 0
    graph = networkx.from_numpy_array(edges, create_using=networkx.DiGraph)
    expected = networkx.pagerank(graph, 0.85, dict(enumerate(preference)), tol=1e-13, max_iter=999)
    assert pagerank(edges, preference, 0.85) == pytest.approx(list(expected.values()))


def test_prp_graph_takes_negative_first_stage_scores_and_meets_no_pair_twice():
    query, judge = shuffled_query(8), Judge()
    query = query._replace(
        candidates=tuple(c._replace(score=c.score - 99) for c in query.candidates)
    )
    assert ranked_worths(rank_one(judge, query, "method=prp-graph"))[0] == 7
    asked = [request for wave in judge.waves for request in wave]
    assert len(asked) == len(set(asked)) == 8 * 7


def test_tourranks_stages_with_a_perfect_judge():
    judge = Judge()
    outcome = rank_one(judge, shuffled_query(100), "method=tourrank", "method.tournaments=2")
    shown = [[len(request.prompt.fields) - 1 for request in wave] for wave in judge.waves]
    assert shown == [[20] * 10, [10] * 10, [20] * 2, [10] * 2, [5] * 2]
    assert judge.waves[0][0] != judge.waves[0][5]  # the same group, shuffled anew
    points = outcome.draws[0].scores.tolist()
    assert [points.count(2 * stages) for stages in range(6)] == [50, 30, 10, 5, 3, 2]
    assert set(ranked_worths(outcome)[:2]) == {98, 99}


@pytest.mark.parametrize("count", [2, 3, 7, 12, 20])
def test_in_one_group_tourrank_finds_the_true_survivors_of_each_stage(count):
    worths = ranked_worths(rank_one(Judge(), shuffled_query(count), "method=tourrank"))
    for survivors in [n for n in (10, 5, 2) if n < count] or [1]:
        assert set(worths[:survivors]) == set(range(count - survivors, count))


@pytest.mark.parametrize("method", [*METHODS, "tourrank", "gccp anchor=top"])
def test_the_plans_count_of_prompts_is_near_the_real_one(method):
    judge = Judge()
    ranker = ranker_with(judge, *overrides(method))
    rank_all(ranker, [shuffled_query(61)])
    asked = sum(map(len, judge.waves))
    depends_on_answers = method.startswith(("setwise", "prp-sliding", "prp-heapsort", "prp-graph"))
    assert ranker.expected_prompts(61) == pytest.approx(asked, rel=0.45 * depends_on_answers)
