"""What the server answers, with Flan-T5-small and the real clients."""

import json
import math
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gccp import Reranker
from gccp.hits import Hit
from gccp.lm.requests import Cost
from gccp.server.formats import Result
from tests.support.application_cases import CASES
from tests.support.processes import run
from tests.support.serving import ask, serving

pytestmark = pytest.mark.slow

QUERY = "do goldfish grow"
DOCS = ["Trains run on rails.", "Goldfish grow all their lives.", "Milk is white."]
KEY = {"Authorization": "Bearer sesame"}
BODY = {"query": QUERY, "documents": DOCS}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    log = tmp_path_factory.mktemp("served") / "log"
    settings = ["model=flan-t5-small", "method=adaptive", "server.api_key_env=MINE"]
    with serving(log, *settings, MINE="sesame", XDG_CACHE_HOME=str(log.parent)) as running:
        yield running


@pytest.fixture(scope="module")
def reranker():
    return Reranker.load("flan-t5-small", "adaptive", precision="float32")


def expected(reranker, query=QUERY, docs=DOCS):
    hits = reranker.rerank(query, docs)
    return [(hit.index, pytest.approx(hit.probability, abs=1e-5)) for hit in hits]


def pairs(body):
    return [(result["index"], result["relevance_score"]) for result in body["results"]]


def test_each_route_gives_the_librarys_probabilities(served, reranker):
    right = expected(reranker)
    for route, has_text in (("/rerank", True), ("/v1/rerank", False), ("/v2/rerank", False)):
        status, body = ask(served, BODY | {"model": "../other", "top_n": 0}, route, **KEY)
        assert (status, pairs(body), body["model"]) == (200, right, "adaptive-flan-t5-small")
        assert ("document" in body["results"][0]) == has_text
        assert (body["meta"]["relevance_score"], body["meta"]["warnings"]) == ("probability", [])
    objects = {"documents": [{"text": doc} for doc in DOCS], "top_n": 1, "return_documents": "true"}
    (best,) = ask(served, BODY | objects, **KEY)[1]["results"]
    assert best["document"] == {"text": DOCS[right[0][0]]}
    assert ask(served, BODY | {"documents": []}, **KEY)[1]["results"] == []


def test_neighbours_change_nothing_and_a_bad_one_fails_alone(served, reranker):
    asked = [
        (f"{QUERY} {number}", [*DOCS[number % 3 :], "Fish swim. " * number])
        for number in range(1, 9)
    ]
    asked.insert(4, ("金鱼会长大吗", DOCS))
    with ThreadPoolExecutor(len(asked)) as pool:
        bodies = ({"query": query, "documents": docs} for query, docs in asked)
        replies = list(pool.map(lambda body: ask(served, body, **KEY), bodies))
    status, body = replies.pop(4)
    assert status == 400
    assert "cannot read this script" in body["message"]
    del asked[4]
    assert [pairs(body) for _, body in replies] == [
        expected(reranker, *request) for request in asked
    ]


def test_warnings_reach_the_client_and_no_text_is_logged_or_stored(served):
    body = BODY | {"documents": [*DOCS, "Secret fish \ud83d. " * 200], "output_dir": "x"}
    warnings = " ".join(ask(served, body, "/rerank?q=goldfish", **KEY)[1]["meta"]["warnings"])
    assert warnings == "This server ignores output_dir."
    lowered = ask(served, BODY | {"max_tokens_per_doc": 2}, "/v2/rerank", **KEY)[1]
    assert lowered["meta"]["warnings"] == ["max_tokens_per_doc cut 3 of 3 documents."]
    log = served.log.read_text()
    assert "max_tokens_per_doc cut 3 of 3" in log
    assert not any(word in log.lower() for word in ("fish", "sesame", "output_dir"))
    assert list(served.log.parent.iterdir()) == [served.log]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("{", "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ([], "must be an object"),
        ({"documents": DOCS}, "query: Field required"),
        (BODY | {"query": " "}, "not empty"),
        (BODY | {"documents": ["a", 1]}, "documents.1"),
        (BODY | {"documents": [{"title": "a"}]}, "Document 0 must be a string"),
        (BODY | {"top_n": -1}, "top_n"),
        (BODY | {"documents": ["a"] * 1001}, "server.max_documents"),
    ],
    ids=range(9),
)
def test_a_mistake_is_a_400_that_names_it(served, body, message):
    status, error = ask(served, body, **KEY)
    assert (status, error["detail"]) == (400, error["message"])
    assert message in error["message"]


def test_the_key_guards_all_but_the_health_and_docs_pages(served):
    for header in ({}, {"Authorization": "Bearer séa"}, {"Authorization": "Basic sesame"}):
        assert ask(served, BODY, **header)[0] == 401
    assert ask(served, None, "/health")[0] == 200
    assert "//" not in ask(served, None, "/docs")[1]
    assert "/v2/rerank" in ask(served, None, "/openapi.json")[1]["paths"]
    assert ask(served, None, "/nope")[1]["message"] == "Not Found"


def test_whole_chunks_are_read_unless_the_request_cuts_them(served):
    query, chunks, answer = CASES["late in a chunk"]
    body = {"query": query, "documents": [*chunks, "---"], "max_tokens_per_doc": 4096}
    found = ask(served, body, **KEY)[1]
    assert (pairs(found)[0][0], pairs(found)[-1], found["meta"]["warnings"]) == (answer, (4, 0), [])
    shorter = ask(served, body | {"max_tokens_per_doc": 200}, **KEY)[1]
    assert "max_tokens_per_doc cut 4 of 5 documents." in shorter["meta"]["warnings"]
    assert shorter["usage"]["total_tokens"] < 0.75 * found["usage"]["total_tokens"]


def test_a_body_with_texts_is_answered_as_tei_does(served, reranker):
    def tei(**fields):
        return ask(served, {"query": QUERY, "texts": DOCS, **fields}, "/rerank", **KEY)

    right = expected(reranker)
    assert tei() == (200, [{"index": index, "score": score} for index, score in right])
    best = tei(raw_scores=True, return_text=True, truncate=True, truncation_direction="Right")[1][0]
    assert (1 / (1 + math.exp(-best["score"])), best["text"]) == (right[0][1], DOCS[right[0][0]])
    mistakes = {"texts": [1]}, {"truncation_direction": "Left"}, {"texts": ["a"] * 1001}
    errors = [tei(**fields) for fields in mistakes]
    assert [(status, error["error_type"]) for status, error in errors] == [
        (status, "validation") for status in (422, 422, 413)
    ]
    assert "server.max_documents" in errors[-1][1]["error"]


@pytest.mark.extras
def test_the_clients_of_litellm_llamaindex_and_haystack(served, reranker):
    if not (python := os.environ.get("GCCP_CLIENTS_PYTHON")):
        pytest.skip("make test-extras installs the clients")
    quiet = {
        "HAYSTACK_TELEMETRY_ENABLED": "False",
        "LITELLM_LOCAL_MODEL_COST_MAP": "True",
        "HF_HUB_OFFLINE": "1",
    }
    script = Path(__file__).with_name("clients.py")
    result = run(python, script, served.url, "sesame", QUERY, *DOCS, env=os.environ | quiet)
    assert result.returncode == 0, result.stderr
    found, right = json.loads(result.stdout.splitlines()[-1]), expected(reranker)
    assert len(found["rankings"]) == 11
    for name, ranking in found["rankings"].items():
        assert list(map(tuple, ranking)) == right, name
    assert all(found["tokens"].values())
    assert ["not empty" in error for error in found["errors"].values()] == [True, True]


def test_without_probabilities_scores_are_relative_and_none_tie():
    hits = [Hit(number, "a", score, {}) for number, score in enumerate([-1, -2, -2, -5])]
    result = Result("", "", [*hits, Hit(4, "--", -5, {}, 0.0)], Cost(), [])
    assert not result.has_probabilities
    scores = [score for _, score in result.top(None)]
    assert scores == pytest.approx([1, 0.75, 0.75, 0, 0])
    assert scores[1] > scores[2]


@pytest.mark.extras
def test_coheres_sdk_and_langchains_reranker(served, reranker):
    cohere, langchain = map(pytest.importorskip, ("cohere", "langchain_cohere"))
    from langchain_core.documents import Document

    right = expected(reranker)
    for kind in (cohere.Client, cohere.ClientV2):
        client = kind("sesame", base_url=served.url)
        found = client.rerank(model="any", query=QUERY, documents=DOCS, top_n=2)
        assert [(result.index, result.relevance_score) for result in found.results] == right[:2]
        assert found.meta.warnings == []
        with pytest.raises(cohere.BadRequestError, match="not empty"):
            client.rerank(model="any", query="", documents=DOCS)
    with pytest.raises(cohere.UnauthorizedError):
        cohere.ClientV2("wrong", base_url=served.url).rerank(model="any", **BODY)
    compressor = langchain.CohereRerank(model="any", cohere_api_key="sesame", base_url=served.url)
    kept = compressor.compress_documents(list(map(Document, DOCS)), QUERY)
    assert [(DOCS.index(d.page_content), d.metadata["relevance_score"]) for d in kept] == right
