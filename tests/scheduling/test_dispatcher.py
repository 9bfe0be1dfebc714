import threading
from concurrent.futures import wait

import pytest

from gccp.data.types import Candidate
from gccp.errors import GccpError, Unavailable
from gccp.scheduling.dispatcher import Dispatcher, Outage
from tests.support.judges import Judge, rank_one, ranked_worths, ranker_with, shuffled_query


def dispatch(ranker, queries, wave_size, max_prompts=10_000, works=True, cancelled=()):
    """Submits all the queries before the first wave, and waits for them."""
    arrived = threading.Event()

    class Delayed(Dispatcher):
        def _work(self):
            arrived.wait()
            super()._work()

    dispatcher = Delayed(ranker, wave_size, max_prompts, lambda: works)
    results = list(map(dispatcher.submit, queries))
    for index in cancelled:
        results[index].cancel()
    arrived.set()
    assert not wait([result for result in results if not result.cancelled()], 30).not_done
    return results


@pytest.mark.parametrize("method", ["pagc-qyg", "adaptive", "setwise", "bm25"])
def test_queries_share_waves_and_rank_as_they_would_alone(method):
    settings, judge = (f"method={method}", "anchor=top-1"), Judge()
    queries = [shuffled_query(count, count) for count in (40, 0, 1, 9, 12)]
    results = dispatch(ranker_with(judge, *settings), queries, 25)
    for query, result in zip(queries, results, strict=True):
        alone = rank_one(Judge(), query, *settings).draws[0].scores
        assert result.result().draws[0].scores.tolist() == alone.tolist()
    assert all(len(wave) <= 25 for wave in judge.waves)
    assert method == "bm25" or any(len({r.prompt.query for r in w}) > 1 for w in judge.waves)


def test_a_query_that_breaks_the_model_fails_alone():
    bad = shuffled_query(1)._replace(candidates=(Candidate("a", 1, "no number"),))
    queries = [shuffled_query(3), bad, shuffled_query(2)]
    results = dispatch(ranker_with(Judge(), "method=rg-yn"), queries, 100)
    assert isinstance(results.pop(1).exception(), ValueError)
    assert [ranked_worths(future.result()) for future in results] == [[2, 1, 0], [1, 0]]


def test_in_an_outage_all_fail_after_one_wave():
    class Broken(Judge):
        def worth(self, text):
            raise Unavailable

    judge = Broken()
    queries = map(shuffled_query, (3, 3, 3), range(3))
    results = dispatch(ranker_with(judge, "method=rg-yn"), queries, 5, works=False)
    assert [type(result.exception()) for result in results] == [Outage] * 3
    assert len(judge.waves) == 1


def test_a_query_is_refused_before_its_windows_exceed_the_limit_on_prompts():
    judge = Judge()
    ranker = ranker_with(judge, "dataset=local", "method=rg-yn", "max_tokens.doc=4")
    long = shuffled_query(1)._replace(candidates=(Candidate("a", 1, "1 word. " * 40),))
    refused, served = dispatch(ranker, [long, shuffled_query(10, 1)], 100, max_prompts=10)
    assert "server.max_prompts" in str(refused.exception())
    assert len(ranked_worths(served.result())) == sum(map(len, judge.waves)) == 10
    with pytest.raises(GccpError, match="about 11 prompts"):
        dispatch(ranker, [shuffled_query(11)], 100, max_prompts=10)


def test_a_small_query_passes_a_large_one_and_a_cancelled_one_costs_nothing():
    judge = Judge()
    queries = map(shuffled_query, (100, 5, 5), range(3))
    dispatch(ranker_with(judge, "method=rg-yn"), queries, 10, cancelled=[1])
    asked = [request.prompt.query for wave in judge.waves for request in wave]
    assert asked == ["query 0"] * 10 + ["query 2"] * 5 + ["query 0"] * 90
    assert len(judge.waves[1]) == 5
