import threading

import pytest

from gccp.data.types import Candidate
from gccp.errors import GccpError
from gccp.scheduling.dispatcher import Dispatcher
from tests.support.judges import Judge, rank_one, ranked_worths, ranker_with, shuffled_query


def submit_together(dispatcher, queries):
    """All arrive before the first wave."""
    arrived = threading.Event()
    results = [dispatcher.submit(lambda query=query: arrived.wait() and query) for query in queries]
    return results, arrived.set


@pytest.mark.parametrize("method", ["pagc-qyg", "adaptive", "setwise", "bm25"])
def test_queries_share_waves_and_rank_as_they_would_alone(method):
    settings, judge = (f"method={method}", "anchor=top-1"), Judge()
    queries = [shuffled_query(count, count) for count in (40, 0, 1, 9, 12)]
    dispatcher = Dispatcher(ranker_with(judge, *settings), 25)
    results, start = submit_together(dispatcher, queries)
    start()
    dispatcher.close()
    for query, result in zip(queries, results, strict=True):
        alone = rank_one(Judge(), query, *settings).draws[0].scores
        assert result.result().draws[0].scores.tolist() == alone.tolist()
    assert all(len(wave) <= 25 for wave in judge.waves)
    assert method == "bm25" or any(len({r.prompt.query for r in w}) > 1 for w in judge.waves)


def test_a_query_that_breaks_the_model_fails_alone():
    bad = shuffled_query(1)._replace(candidates=(Candidate("a", 1, "no number"),))

    def refused():
        raise GccpError("refused")

    dispatcher = Dispatcher(ranker_with(Judge(), "method=rg-yn"), 100)
    results, start = submit_together(dispatcher, [shuffled_query(3), bad, shuffled_query(2)])
    unmade = dispatcher.submit(refused)
    start()
    dispatcher.close()
    assert isinstance(results.pop(1).exception(), ValueError)
    assert isinstance(unmade.exception(), GccpError)
    assert [ranked_worths(future.result()) for future in results] == [[2, 1, 0], [1, 0]]


def test_a_small_query_passes_a_large_one_and_a_cancelled_one_costs_nothing():
    judge = Judge()
    dispatcher = Dispatcher(ranker_with(judge, "method=rg-yn"), 10)
    results, start = submit_together(dispatcher, map(shuffled_query, (100, 5, 5), range(3)))
    results[1].cancel()
    start()
    dispatcher.close()
    asked = [request.prompt.query for wave in judge.waves for request in wave]
    assert asked == ["query 0"] * 10 + ["query 2"] * 5 + ["query 0"] * 90
    assert len(judge.waves[1]) == 5
