"""Each prompt of the comparative methods, on lists that are short enough to follow by hand."""

import networkx
import numpy as np
import pytest

from gccp.data.types import Candidate, Query
from tests.support.judges import Judge, rank_one, ranked_worths


def query_of(worths, last_score=1.0):
    """The first stage's scores fall by 1 at each rank."""
    scores = last_score + np.arange(len(worths))[::-1]
    hits = (Candidate(f"d{n}", score, str(n)) for n, score in zip(worths, scores, strict=True))
    return Query("q", "query", tuple(hits))


def shown_to(judge):
    """The passages of each prompt."""
    prompts = [request.prompt for wave in judge.waves for request in wave]
    return [tuple(int(field.text) for field in prompt.fields[1:]) for prompt in prompts]


class TableJudge(Judge):
    """Knows the chance that one passage, shown first, beats another."""

    def __init__(self, chances):
        super().__init__()
        self.chances = chances

    def compare(self, worths):
        chance = self.chances.get(tuple(map(int, worths)), 0.5)
        return [np.log(chance), np.log(1 - chance)]


def test_prp_graphs_tournament_by_hand():
    # The standings start at 1, .99, .98 and .97. A player gains its chance times the rival's
    # standing, over the rival's matches.
    # Round 1: 1 + .8 x .99 = 1.792, .99 + .805 = 1.795, .98 + .9 x .97 = 1.853, and 1.068.
    first = {(0, 1): 0.8, (1, 0): 0.805, (2, 3): 0.9, (3, 2): 0.1}
    # Round 2: 1.792 + .25 x 1.068 / 2 = 1.926, 2.629, 1.853 + .1 x 1.795 / 2 = 1.943, and 1.158.
    second = {(2, 1): 0.1, (1, 2): 0.9, (0, 3): 0.25, (3, 0): 0.1}
    third = {(1, 3): 0.7, (3, 1): 0.2, (2, 0): 0.6, (0, 2): 0.3}
    judge = TableJudge(first | second | third)
    outcome = rank_one(judge, query_of([0, 1, 2, 3]), "method=prp-graph")

    assert shown_to(judge) == [*first, *second, *third]
    assert list(map(len, judge.waves)) == [4, 4, 4]  # each round is asked at once
    wins = networkx.DiGraph()
    wins.add_weighted_edges_from((rival, player, p) for (player, rival), p in judge.chances.items())
    expected = networkx.pagerank(wins, 0.85, {0: 4, 1: 3, 2: 2, 3: 1}, tol=1e-13, max_iter=999)
    assert outcome.draws[0].scores == pytest.approx([expected[n] for n in range(4)])


@pytest.mark.parametrize(("chance", "rival"), [(0.80199, 0), (0.80201, 1)])
def test_prp_graphs_standings_start_at_1_and_fall_by_a_hundredth(chance, rival):
    # After round 1, document 2 leads and meets the better of 1 + .8 x .99 = 1.792 and .99 + chance.
    judge = TableJudge({(0, 1): 0.8, (1, 0): chance, (2, 3): 0.9, (3, 2): 0.1})
    rank_one(judge, query_of([0, 1, 2, 3]), "method=prp-graph")
    assert shown_to(judge)[4] == (2, rival)


def prp_graph_scores(query, *settings):
    return rank_one(TableJudge({}), query, "method=prp-graph", *settings).draws[0].scores


def test_prp_graph_mixes_in_the_first_stage():
    # Each of two documents leads to the other, so the walk prefers the first stage's first.
    assert prp_graph_scores(query_of([0, 1])) == pytest.approx([2.85 / 5.55, 2.7 / 5.55])
    judge = TableJudge({(1, 0): 0.9, (0, 1): 0.1, (1, 2): 0.9, (2, 1): 0.1})
    mixed = rank_one(judge, query_of([0, 1, 2]), "method=prp-graph", "method.interpolation=0.25")
    # The walk ranks the second first and the third last. The first stage gives 1, .5 and 0.
    assert mixed.draws[0].scores[1:] == pytest.approx([0.75 + 0.25 * 0.5, 0])


def test_prp_graph_restarts_by_rank_if_a_first_stage_score_is_0():
    # The restarts are 1 and .99.
    first = (1 + 0.85 * 0.99) / (1.85 * 1.99)
    assert prp_graph_scores(query_of([0, 1], last_score=0)) == pytest.approx([first, 1 - first])


@pytest.mark.parametrize(
    ("shown_first", "shown_second", "points"),
    [
        *[(0.6, 0.6, 1), (0.4, 0.4, 0), (0.6, 0.4, 0.5), (0.4, 0.6, 0.5)],
        *[(0.5, 0.6, 0.5), (0.6, 0.5, 0.5), (0.5, 0.4, 0.5), (0.4, 0.5, 0.5)],
    ],
)
def test_a_point_takes_a_win_in_both_orders(shown_first, shown_second, points):
    judge = TableJudge({(0, 1): shown_first, (1, 0): 1 - shown_second})
    outcome = rank_one(judge, query_of([0, 1]), "method=prp-allpair")
    assert outcome.draws[0].scores.tolist() == [points, 1 - points]


@pytest.mark.parametrize(
    ("settings", "worths", "prompts", "ranking"),
    [
        ("rankgpt method.passes=1", [1, 2, 3, 4, 5], [(2, 3, 4, 5), (1, 5, 4, 3)], [5, 4, 3, 1, 2]),
        ("rankgpt method.passes=1", [1, 2], [(1, 2)], [2, 1]),
        ("rankgpt", [1], [], [1]),
        ("setwise", [1, 3, 2], [(1, 3, 2), (2, 1)], [3, 2, 1]),
    ],
)
def test_windows_and_heaps(settings, worths, prompts, ranking):
    judge = Judge()
    outcome = rank_one(judge, query_of(worths), *f"method={settings}".split())
    assert (shown_to(judge), ranked_worths(outcome)) == (prompts, ranking)


def test_setwise_insertion():
    judge = Judge()
    query = query_of([50, 40, 30, 20, 10, 45, 5, 25])
    outcome = rank_one(judge, query, "method=setwise-insertion", "method.k=5")
    # 45 beats the fifth, rises two places, loses to 50 and then beats 40. 5 gets another try.
    rise_of_45 = [(10, 45, 5), (30, 20, 45), (50, 40, 45), (40, 45)]
    rise_of_25 = [(20, 5, 25), (40, 30, 25), (30, 25)]
    assert shown_to(judge)[-8:] == [*rise_of_45, *rise_of_25, (25, 5)]
    assert ranked_worths(outcome)[:5] == [50, 45, 40, 30, 25]


@pytest.mark.parametrize(
    ("worths", "survivors", "points"),
    [
        ([1], 1, [0]),
        ([1, 2], 2, [0, 1]),  # a list that no stage would shorten still gets a winner
        ([1, 2, 3, 4], 1, [0, 0, 1, 1]),  # the groups are 1, 3 and 2, 4, and each has a survivor
    ],
)
def test_tourranks_points(worths, survivors, points):
    stages = [f"method.survivors=[{survivors}]", "method.group_sizes=[2]", "method.tournaments=1"]
    outcome = rank_one(Judge(), query_of(worths), "method=tourrank", *stages)
    assert outcome.draws[0].scores.tolist() == points
