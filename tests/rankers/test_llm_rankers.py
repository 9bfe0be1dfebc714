"""The bubble sorts against llm-rankers' own loops, given one and the same erratic judge."""

import zlib

import pytest

from gccp.lm.requests import Answer
from tests.support.judges import Judge, rank_one, ranked_worths, shuffled_query

pytestmark = pytest.mark.extras


def best_of(texts):
    """Mostly right, and swayed by the order in which it sees the passages."""
    noisy = [int(text) + zlib.crc32(repr((texts, text)).encode()) % 12 for text in texts]
    return noisy.index(max(noisy))


class Erratic(Judge):
    def _answer(self, request):
        texts = [
            field.text for field in request.prompt.fields if field.text != request.prompt.query
        ]
        best = "ABC"[best_of(texts)]
        return Answer(tuple(-0.1 if label == best else -3.0 for label in request.labels))


def theirs(method, query):
    pytest.importorskip("llmrankers")
    from llmrankers.pairwise import PairwiseLlmRanker
    from llmrankers.rankers import SearchResult
    from llmrankers.setwise import SetwiseLlmRanker

    if method == "prp-sliding":
        ranker = object.__new__(PairwiseLlmRanker)
        ranker.compare = lambda _, docs: [f"Passage {'AB'[best_of(d)]}" for d in (docs, docs[::-1])]
    else:
        ranker = object.__new__(SetwiseLlmRanker)
        ranker.compare = lambda _, docs: "ABC"[best_of([d.text for d in docs] or ["0"])]
    ranker.method, ranker.k, ranker.num_child = "bubblesort", 10, 2
    results = [
        SearchResult(candidate.text, candidate.score, candidate.text)
        for candidate in query.candidates
    ]
    return [int(result.docid) for result in ranker.rerank(query.text, results)]


@pytest.mark.parametrize("method", ["prp-sliding", "setwise-bubblesort"])
@pytest.mark.parametrize("count", [57, 100])
def test_the_whole_ranking_is_llm_rankers(method, count):
    for seed in range(5):
        query = shuffled_query(count, seed)
        expected = theirs(method, query)
        assert ranked_worths(rank_one(Erratic(), query, f"method={method}")) == expected
