"""A ranking with no evidence is an error, a weak one a warning, and an ordinary one quiet."""

import math
from pathlib import Path

import pytest

from gccp import GccpError, GccpWarning, Reranker
from tests.support.judges import ConstantJudge, Judge, ranker_with
from tests.support.models import MINILM

QUERY = "how long do tortoises live"
DOCS = ["The ferry leaves at nine.", "Tortoises live 150 years."]
FILLER = "Nothing much happened on that long day. " * 22
CHINESE_QUERY, CHINESE_DOCS = "陆龟能活多久", ["铜能导电。", "陆龟能活一百五十年。"]
THINKS = [("<think>", {"<think>": -0.0001, "Okay": -11.0, "Yes": -14.0})]

pytestmark = pytest.mark.filterwarnings("error::gccp.GccpWarning")


@pytest.fixture(scope="module")
def small():
    return Reranker.load(model="flan-t5-small", precision="float32")


def on(server, method="rg-yn", **settings):
    settings["model.base_url"] = server.url
    return Reranker.load("openai", method, model_name="mock", **settings)


def test_ordinary_use_is_quiet(small):
    assert small.rerank(QUERY, DOCS)[0].index == 1
    assert len(small.rerank("β-blockers {in} c++ ~ naïve", [*DOCS, "", DOCS[0]])) == 4
    assert len(small.rerank(QUERY, [DOCS[0]] * 3)) == 3


@pytest.mark.parametrize("method", ["rg-yn", "pagc-yg", "setwise", "prp-graph", "cascade-bm25"])
def test_a_server_that_thinks_is_an_error_from_the_cache_too(server, served, refusal, method):
    server.steps = THINKS
    command = [*served, f"method={method}", "model.echo=true"]
    message = refusal(*command)
    assert "'<think>'" in message
    assert "model.extra_body" in message
    asked = len(server.requests)
    assert refusal(*command) == message
    assert len(server.requests) == asked
    assert not list(Path("outputs").rglob("run.trec"))


def test_numbers_in_a_thought_are_no_permutation(server):
    server.steps = [("<think> Passage [2] looks", {"x": 0.0})]
    reranker = on(server, "rankgpt", **{"method.mode": "generation"})
    with pytest.raises(GccpError, match="holds a label"):
        reranker.rerank(QUERY, DOCS)
    server.steps = [("<think>[1]?</think> [2] > [1]", {"x": 0.0})]
    assert (
        on(server, "rankgpt", **{"method.mode": "generation", "method.passes": 1})
        .rerank(QUERY, DOCS)[0]
        .index
        == 1
    )


def test_a_hopeless_run_stops_early(server, monkeypatch):
    monkeypatch.setattr("gccp.scheduling.diagnostics.EARLY_STOP_ANSWERS", 10)
    server.steps = THINKS
    with pytest.raises(GccpError, match="holds a label"):
        on(server, "setwise").rerank_many(["a", "b", "c", "d", "e"], [list("abcdefghijklmnop")] * 5)
    assert len(server.requests) == 10


def test_one_query_without_a_label_costs_no_other_and_is_told_again(server, served, cli, stored):
    usual = server.reply

    def reply(body):
        server.steps = THINKS if "goldfish" in body["messages"][0]["content"] else None
        return usual(body)

    server.reply = reply
    Path("own").mkdir()
    Path("own/queries.tsv").write_text("1\tgoldfish tank\n2\ttrain tank\n")
    Path("own/corpus.tsv").write_text("a\tA water tank.\nb\tA tank engine.\n")
    command = [*served, "method=rg-yn", "dataset=local", "dataset.path=own", "model.concurrency=1"]
    for _ in range(2):
        (folder,) = cli(*command)
        for text in cli.output:
            assert text.count("The ranking of 1 of 2 queries, such as '1', is arbitrary") == 1
    assert stored(folder, "evidence")["counts"]["queries_without_a_label"] == ["1"]


def test_labels_with_little_probability_are_a_warning(server):
    server.steps = [("The", {"The": -0.05, "yes": math.log(0.02), "no": math.log(0.01)})]
    with pytest.warns(GccpWarning, match=r"held only 3\.0%.*prompts\.rg-yn\.labels"):
        on(server).rerank(QUERY, DOCS[:1])


@pytest.mark.parametrize(
    ("query", "docs", "message"),
    [
        (FILLER * 2 + QUERY, DOCS, r"1 of 1 queries .* 256 .* max_tokens\.query"),
        (QUERY, [*DOCS, CHINESE_DOCS[1]], "1 of 3 documents are in a script"),
        (f"{QUERY} 陆龟能活", DOCS, "cannot read parts of 1 of 1 queries"),
    ],
)
def test_text_that_the_model_did_not_read_is_one_warning(small, query, docs, message):
    with pytest.warns(GccpWarning, match=message) as caught:
        small.rerank(query, docs)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("docs", "counts"),
    [([FILLER + doc for doc in DOCS], "2 of 2"), ([*DOCS, "Tea.", FILLER * 9], "1 of 4")],
)
def test_cutting_many_documents_or_much_text_is_a_warning(server, docs, counts):
    with pytest.warns(GccpWarning, match=rf"{counts} documents .* 128 .* max_tokens\.doc"):
        on(server, max_doc_tokens=128, long_documents="cut").rerank(QUERY, docs)


def test_a_cut_is_told_from_the_cache_with_the_key_that_governs_it(server):
    settings = {"method.max_tokens.doc": 100, "long_documents": "cut", "cache_dir": "cache"}
    for _ in range(2):
        with pytest.warns(GccpWarning, match=r"100 tokens.*Raise method\.max_tokens\.doc"):
            on(server, "rankgpt", **settings).rerank(QUERY, [doc + FILLER for doc in DOCS])
    assert len(server.requests) <= 2


@pytest.mark.parametrize(
    ("query", "docs"),
    [(CHINESE_QUERY, CHINESE_DOCS), (CHINESE_QUERY, DOCS), (QUERY, ["", "เต่ามีอายุยืน", "🐢🐢"])],
)
def test_an_unreadable_script_is_an_error(small, query, docs):
    with pytest.raises(GccpError, match="cannot read this script"):
        small.rerank(query, docs)


def test_a_cross_encoders_script_is_judged_too():
    reranker = Reranker.load(method="cross-encoder", **{"method.model.name": MINILM})
    with pytest.raises(GccpError, match="cannot read this script"):
        reranker.rerank("ኤሊዎች ስንት ዓመት ይኖራሉ", DOCS)


def test_one_unreadable_query_costs_no_other(small):
    with pytest.warns(GccpWarning, match="1 of 2 queries.*cannot read"):
        noise, sound = small.rerank_many([CHINESE_QUERY, QUERY], [CHINESE_DOCS, DOCS])
    assert (sound[0].index, noise[0].probability) == (1, None)


def test_an_unreadable_dataset_is_refused_before_the_weights_load(tiny, refusal, no_weights):
    no_weights()
    Path("own").mkdir()
    Path("own/queries.tsv").write_text(f"1\t{CHINESE_QUERY}\n", encoding="utf-8")
    Path("own/corpus.tsv").write_text(f"a\t{CHINESE_QUERY}\n", encoding="utf-8")
    assert "cannot read this script" in refusal(*tiny, "dataset=local", "dataset.path=own")


@pytest.mark.parametrize("method", ["prp-allpair", "prp-heapsort", "setwise", "rankgpt"])
def test_a_check_that_always_says_a_separates_nothing(method):
    judge = Judge()
    judge.compare = lambda worths: [-0.1 - worths[0] / 100] + [-3.0] * (len(worths) - 1)
    with pytest.warns(GccpWarning, match=f"{method} gave all candidates the same score"):
        Reranker(ranker_with(judge, f"method={method}")).rerank("q", list(map(str, range(11))))


def test_a_constant_component_is_named_although_another_separates():
    ranker = ranker_with(ConstantJudge(), "method=pagc", "method.components=[bm25,rg-yn]")
    with pytest.warns(GccpWarning, match="^rg-yn gave all candidates"):
        Reranker(ranker).rerank("q", ["1", "2"])


@pytest.mark.slow
def test_flan_t5_small_finds_no_winner_among_pairs(real_data, cli):
    dl19 = ["dataset=dl19", f"data_dir={real_data}", "limit=1"]
    cli("model=flan-t5-small", *dl19, "method=prp-allpair", "depth=5")
    assert "prp-allpair gave all candidates the same score" in cli.output.out


def test_the_papers_cut_is_one_line_of_information(real_data, served, cli, stored):
    command = [*served, "method=pagc-yg", "dataset=scifact", f"data_dir={real_data}"]
    (folder,) = cli(*command)
    assert "warning" not in "".join(cli.output)
    assert cli.output.err.count("18 of 18 documents were cut at 128 tokens") == 1
    assert stored(folder, "evidence")["counts"]["cut_documents"] == 18
    cli(*command, "max_tokens.doc=8")
    assert "Raise max_tokens.doc" in cli.output.out
