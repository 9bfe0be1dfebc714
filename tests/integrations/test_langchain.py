import asyncio
import math

import pytest

from gccp import GccpError, GccpWarning, Reranker
from tests.support.judges import Judge, ranker_with

pytest.importorskip("langchain_core")

from langchain_core.documents import Document
from langchain_core.runnables import RunnableLambda

from gccp.integrations.langchain import GccpCompressor

pytestmark = pytest.mark.extras


@pytest.fixture
def documents():
    return [
        Document(str(worth), id=f"d{worth}", metadata={"page": worth}) for worth in (1, 9, 4, 7)
    ]


def compressor(**settings):
    return GccpCompressor(reranker=Reranker(ranker_with(Judge(), "method=qg")), **settings)


def test_the_best_come_back_as_copies_with_their_metadata(documents):
    best = compressor(top_n=2).compress_documents(documents, "query")
    assert [(document.id, document.page_content) for document in best] == [("d9", "9"), ("d7", "7")]
    assert best[1].metadata == {
        "page": 7,
        "relevance_score": 0.75,
        "relevance_probability": None,
        "relevance_components": {"qg": -993},
        "relevance_read": True,
    }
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


def test_the_relevance_score_is_the_probability_as_in_the_server():
    pagc = GccpCompressor(reranker=Reranker(ranker_with(Judge(), "method=pagc-qy")))
    (lone,) = pagc.compress_documents([Document("-300")], "query")
    assert lone.metadata["relevance_score"] == lone.metadata["relevance_probability"]
    assert lone.metadata["relevance_probability"] == pytest.approx(1 / (1 + math.e**3))


def test_weak_evidence_is_a_warning_here_too():
    with pytest.warns(GccpWarning, match="1 of 1 documents were cut"):
        compressor().compress_documents([Document("1 " * 999)], "query")


def test_first_stage_scores_come_from_a_metadata_key(documents):
    reranker = Reranker(ranker_with(Judge(), "method=bm25"))
    best = GccpCompressor(reranker=reranker, score_key="page").compress_documents(documents, "q")
    assert [document.id for document in best] == ["d9", "d7", "d4"]
    with pytest.raises(GccpError, match="Document 0 has no 'score'"):
        GccpCompressor(reranker=reranker, score_key="score").compress_documents(documents, "q")
