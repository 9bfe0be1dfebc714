import asyncio

import pytest

from gccp import Reranker
from tests.support.judges import Judge, ranker_with

pytest.importorskip("langchain_core")

from langchain_core.documents import Document
from langchain_core.runnables import RunnableLambda

from gccp.integrations.langchain import GccpCompressor


@pytest.fixture
def documents():
    return [
        Document(str(worth), id=f"d{worth}", metadata={"page": worth}) for worth in (1, 9, 4, 7)
    ]


def compressor(**settings):
    return GccpCompressor(reranker=Reranker(ranker_with(Judge(), "method=qg")), **settings)


def test_the_best_come_back_as_copies_with_their_metadata(documents):
    best = compressor(top_n=2).compress_documents(documents, "query")
    assert best == [
        Document("9", id="d9", metadata={"page": 9, "relevance_score": -991}),
        Document("7", id="d7", metadata={"page": 7, "relevance_score": -993}),
    ]
    assert documents[1].metadata == {"page": 9}


@pytest.mark.parametrize(("settings", "count"), [({}, 3), ({"top_n": None}, 4), ({"top_n": 9}, 4)])
def test_top_n(documents, settings, count):
    assert len(compressor(**settings).compress_documents(documents, "query")) == count
    assert compressor(**settings).compress_documents([], "query") == []


@pytest.mark.parametrize("settings", [{"top_n": 0}, {"top_k": 2}])
def test_a_wrong_setting_is_refused(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        compressor(**settings)


def test_threads_and_async_calls_give_what_one_call_does(documents, tiny_t5):
    real = GccpCompressor(reranker=Reranker.load("t5", model_name=tiny_t5))
    chain = RunnableLambda(lambda query: real.compress_documents(documents, query))
    batched = chain.batch(["one", "two", "three"])
    assert batched == [real.compress_documents(documents, q) for q in ("one", "two", "three")]
    assert asyncio.run(real.acompress_documents(documents, "one")) == batched[0]
