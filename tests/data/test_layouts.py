"""Other tools' folders and files give the right figure, or an error that says what to set."""

import json
import math
from pathlib import Path

import ir_measures
import pytest

from gccp.data.sources.local import LocalDataset
from gccp.errors import GccpError
from tests.support.collection import tsv, write
from tests.support.reading import read_corpus, read_qrels, read_queries, read_run

QUERIES = {"q1": "how long do tortoises live", "q2": "when does the ferry leave"}
DOCS = {
    "d1": "Tortoises live for 150 years.",
    "d2": "The ferry leaves at nine.",
    "d3": "How long do tortoises live, and how long do they sleep, asks the quiz.",
    "d4": "When does the ferry leave, and when does it return, asks the poster.",
}
TEXTS = {"queries.tsv": tsv(QUERIES), "qrels.txt": "q1 0 d1 1\nq2 0 d2 1\n"}
BASE = TEXTS | {"corpus.tsv": tsv(DOCS)}
RUN = {"q1": {"d3": 0.9, "d4": 0.8, "d1": 0.5}, "q2": {"d4": 0.9, "d3": 0.8, "d2": 0.5}}
SECOND, THIRD = 1 / math.log2(3), 0.5  # nDCG@10 with the relevant document in that place
RELEVANT = [("q1", "d1"), ("q2", "d2")]
HALVES = [tsv(dict(list(DOCS.items())[:2])), tsv(dict(list(DOCS.items())[2:]))]


def ndcg(files, **settings):
    collection = LocalDataset(write(files), **settings).load()
    run = {q.id: {c.id: -rank for rank, c in enumerate(q.candidates)} for q in collection.queries}
    return pytest.approx((ir_measures.nDCG @ 10).calc_aggregate(collection.qrels, run))


def file(text):
    Path("file").write_text(text if isinstance(text, str) else json.dumps(text), "utf-8")
    return "file"


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize(
    "names",
    [
        "corpus.{}.tsv",
        "corpus-0000{}-of-00002.tsv",
        "docs0{}.txt",
        "corpus/part-{}",
        "corpus/{}.tsv",
    ],
)
def test_a_corpus_is_read_from_all_its_shards(names):
    assert ndcg(TEXTS | {names.format(n): half for n, half in enumerate(HALVES)}) == SECOND


def test_shards_of_a_run_are_joined_and_two_systems_runs_are_not():
    shards = {f"run.{n}.json": json.dumps({query: RUN[query]}) for n, query in enumerate(RUN)}
    assert ndcg(BASE | shards) == THIRD
    with pytest.raises(GccpError, match="so they are two runs"):
        ndcg(BASE | dict.fromkeys(shards, json.dumps(RUN)))


def test_every_file_is_used_irrelevant_or_named(caplog):
    others = {"README.md": "", "notes.txt": "To do.", "old/x.bin": "", "spare.tsv": "z\tno\n"}
    assert ndcg(BASE | others) == SECOND
    assert "Not read: data/notes.txt, data/old, data/spare.tsv." in caplog.text
    ndcg(
        TEXTS | {"corpus.tsv": tsv(DOCS), "qrels/test-00000-of-00002.tsv": "q1 d1 1\n"},
        qrels="data/qrels",
    )
    assert "Only 1 of the shards" in caplog.text


def test_a_split_that_is_asked_for_is_that_split_or_an_error():
    splits = {"corpus.tsv": tsv(DOCS), "run.dev.trec": "q1 Q0 d1 1 1.0 x\n"}
    for split, query, doc in (("dev", "q1", "d1"), ("test", "q2", "d2")):
        splits[f"queries.{split}.tsv"] = tsv({query: QUERIES[query]})
        splits[f"qrels.{split}.tsv"] = f"{query} 0 {doc} 1\n"
    with pytest.raises(
        GccpError, match=r"No run file is of the split 'test'.*run\.dev\.trec.*dataset\.split"
    ):
        ndcg(splits, split="test")
    assert (ndcg(splits, split="dev"), ndcg(splits, split="test", run=False)) == (1, SECOND)
    with pytest.raises(GccpError, match="has the split 'dev'"):
        LocalDataset(write(BASE, "plain"), split="dev").load()


def hits(query, **more):
    return [{"docid": doc, "score": score, **more} for doc, score in RUN[query].items()]


RESULTS = {
    "FlagEmbedding": json.dumps(
        {"eval_name": "x", "split": "test", "search_results": RUN}, indent=1
    ),
    "MTEB": json.dumps({"mteb_model_meta": {"model_name": "m"}, "default": {"test": RUN}}),
    "hits": lines({"qid": query, "hits": hits(query)} for query in RUN),
    "DPR": json.dumps(
        [
            {
                "question": QUERIES[q],
                "answers": [],
                "ctxs": [{"id": d, "text": DOCS[d]} for d in RUN[q]],
            }
            for q in ("q2", "q1")
        ]
    ),
    "distances": "qid,docid,distance\n"
    + "".join(f"{q},{d},{1 - score}\n" for q in RUN for d, score in RUN[q].items()),
}


@pytest.mark.parametrize("tool", RESULTS)
def test_other_tools_results_are_the_run(tool):
    assert ndcg(BASE | {"run": RESULTS[tool]}) == THIRD


@pytest.mark.parametrize(
    "text", ['{"q1": "d3 d4"}', '[{"q": "q1", "top": [["d3"]]}]', "q1 -> d3\n"]
)
def test_bm25_never_stands_in_for_a_run_that_cannot_be_read(text):
    with pytest.raises(GccpError, match=r"my_results\.txt.*dataset\.run=false"):
        ndcg(BASE | {"my_results.txt": text})


def test_one_file_of_candidates_or_of_dprs_results_is_a_dataset():
    candidates = lines(
        {
            "qid": q,
            "query": QUERIES[q],
            "candidates": [{**h, "text": DOCS[h["docid"]]} for h in hits(q)],
        }
        for q in RUN
    )
    for text in (candidates, RESULTS["DPR"]):
        queries = LocalDataset(file(text)).load().queries
        assert {query.text: [c.text for c in query.candidates] for query in queries} == {
            QUERIES[query]: [DOCS[doc] for doc in RUN[query]] for query in RUN
        }


def test_lotte():
    questions = {
        f"questions.{kind}.tsv": tsv(dict(enumerate(QUERIES.values())))
        for kind in ("forum", "search")
    }
    answers = [{"qid": n, "query": q, "answer_pids": [n]} for n, q in enumerate(QUERIES.values())]
    files = {
        "collection.tsv": tsv(dict(enumerate(DOCS.values()))),
        "qas.search.jsonl": lines(answers),
    }
    assert ndcg(files | questions, split="search") == SECOND


@pytest.mark.parametrize(
    ("read", "text", "expected"),
    [
        (read_qrels, "q1 d1 L2\nq1 d3 L0\n", {"q1": {"d1": 2, "d3": 0}}),
        (read_qrels, "query-id\tcorpus-id\nq1\td1\n", {"q1": {"d1": 1}}),
        (
            read_queries,
            "1\ta\n2\tcite author, title, number\n",
            {"1": "a", "2": "cite author, title, number"},
        ),
        (read_queries, "<DOC>\n<DOCNO> 1 </DOCNO>\nhow long\n</DOC>\n", {"1": "how long"}),
        (
            read_queries,
            '<topics task="x">\n<topic number="1">A cough.</topic></topics>',
            {"1": "A cough."},
        ),
        (
            read_queries,
            '<topic id="1"><query>H<sub>2</sub>O <i>is</i> < 2 m</query></topic>',
            {"1": "H2O is < 2 m"},
        ),
        (
            read_queries,
            "<top><num>1<title>a <b>bold</b> x<y claim<desc>No.</top>",
            {"1": "a bold x<y claim"},
        ),
        (
            read_corpus,
            '<DOC id="d1" type="story"><TEXT><![CDATA[a <b> c]]></TEXT></DOC>',
            [("d1", "", "a <b> c")],
        ),
        (
            read_corpus,
            "<DOC><DOCNO>1</DOCNO><p>Nine.</p><svg><text>logo</text></svg></DOC>",
            [("1", "", "Nine. logo")],
        ),
        (
            read_corpus,
            '{"id": "1", "text": "a"}\n{"id": "2", "title": "T", "text": "b"}',
            [("1", "", "a"), ("2", "T", "b")],
        ),
    ],
)
def test_the_whole_record_is_read(read, text, expected):
    assert read(file(text)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '<?xml version="1.0"?>\n<articles><article>A</article></articles>',
            "only if it has TREC's topics",
        ),
        (
            '<!DOCTYPE d [<!ENTITY a "x"><!ENTITY b "&a;&a;">]><DOC id="1">&b;</DOC>',
            "declares no entities",
        ),
        (
            '<!DOCTYPE d [<!ENTITY a SYSTEM "other.txt">]><DOC id="1">&a;</DOC>',
            "declares no entities",
        ),
    ],
)
def test_markup_that_is_not_read_gets_a_true_message(text, message):
    with pytest.raises(GccpError, match=message):
        read_corpus(file(text))


def test_a_doubled_tab_late_in_a_run():
    text = "".join(f"q\tQ0\td{n}\t{n}\t{-n}\tr\n" for n in range(300)) + "p\tQ0\td\t\t1\t2.0\tr\n"
    assert read_run(file(text))["p"] == {"d": 2}


def test_ties_follow_trec_eval_where_the_file_gives_no_order():
    run = {"q1": {"d1": 1.0, "d3": 1.0, "d4": 0.5}, "q2": {"d2": 1.0, "d4": 1.0, "d1": 0.5}}
    theirs = (ir_measures.nDCG @ 10).calc_aggregate({"q1": {"d1": 1}, "q2": {"d2": 1}}, run)
    assert ndcg(BASE, run=file(run)) == theirs == pytest.approx(SECOND)


@pytest.mark.parametrize(
    ("numbers", "meaning"), [((1, 2, 3), "rank"), ((0.1, 0.4, 0.9), "distance")]
)
def test_ranks_and_distances_are_not_read_as_scores(numbers, meaning):
    file({query: dict(zip("abc", numbers, strict=True)) for query in QUERIES})
    with pytest.raises(GccpError, match=f"ranks, scores or distances.*run.{meaning}=3"):
        read_run("file")
    assert list(read_run("file", **{meaning: 3})["q1"]) == ["a", "b", "c"]
    assert list(read_run("file", score=3)["q1"]) == ["c", "b", "a"]


def test_a_relevant_document_is_never_removed_as_the_query_itself():
    files = {"queries.tsv": "d1\ttortoises\n", "corpus.tsv": tsv(DOCS)}
    assert ndcg(files | {"qrels/test.tsv": "d1 d1 1\n"}) == 1
    files["qrels/test.tsv"] = "d1 d3 1\n"
    assert (ndcg(files), ndcg(files, remove_query=False)) == (1, SECOND)


def test_a_querys_instruction_is_part_of_its_text():
    queries = [{"_id": q, "text": "where", "instruction": f"Only {DOCS[d]}"} for q, d in RELEVANT]
    files = {
        "queries.jsonl": lines(queries),
        "corpus.tsv": tsv(DOCS),
        "qrels.txt": BASE["qrels.txt"],
    }
    assert ndcg(files) == 1
    assert read_queries("data/queries.jsonl", instruction=[]) == {"q1": "where", "q2": "where"}


@pytest.mark.parametrize("run", [{}, {"run.json": json.dumps(RUN)}])
def test_a_querys_excluded_documents_are_left_out(run):
    queries = [{"id": q, "query": QUERIES[q], "excluded_ids": ["d3", "d4"]} for q in QUERIES]
    files = {"examples.jsonl": lines(queries), "documents.tsv": tsv(DOCS), **run}
    assert ndcg(files | {"qrels.txt": BASE["qrels.txt"]}) == 1
    assert ndcg({}, columns={"queries": {"excluded": []}}) == (THIRD if run else SECOND)


def test_two_texts_under_one_id_are_refused_even_if_neither_is_retrieved():
    with pytest.raises(GccpError, match="two texts for document 'x'"):
        ndcg(BASE | {"corpus.tsv": tsv(DOCS) + "x\tPets.\nx\tFerry.\n"})


def test_each_file_may_have_its_own_encoding(cli, refusal, stored):
    write({"queries.tsv": "q1\tżółw\n", "qrels.txt": "q1 0 d1 1\n"})
    Path("data/corpus.tsv").write_bytes("d0\tkot\nd1\tStary żółw.\n".encode("cp1250"))
    local = ["dataset=local", "dataset.path=data", "method=bm25"]
    assert "corpus.tsv, line 2: this is not UTF-8" in refusal(*local)
    assert "must name a text encoding" in refusal(*local, "dataset.encoding=polish")
    (folder,) = cli(*local, "dataset.encoding.corpus=cp1250")
    assert stored(folder, "metrics")["mean"]["nDCG@10"] == 1
    for encoding in ("cp1250", "utf-8-sig"):
        Path("data/queries.tsv").write_bytes("q1\tżółw\n".encode(encoding))
        assert cli(*local, "dataset.encoding=cp1250") == [folder]


def test_a_stated_format_and_columns_leave_nothing_to_guess(cli, stored):
    queries = {"id": "text", "q1": '"how long" do ""tortoises"" live'}
    assert read_queries(file(tsv(queries)), format="tsv", id=1, text=2) == queries
    write(BASE)
    settings = ["dataset.format.queries=tsv", "dataset.columns.queries={id:1,text:2}"]
    (folder,) = cli("dataset=local", "dataset.path=data", "method=bm25", *settings)
    layouts = {layout["role"]: layout for layout in stored(folder, "provenance")["layouts"]}
    assert layouts["queries"]["columns"] == {"id": [1], "text": [2]}
    assert (layouts["queries"]["format"], layouts["queries"]["quoting"]) == ("tsv", "none")


def test_bm25s_refuses_a_script_that_it_cannot_split_into_words():
    files = {
        "queries.tsv": "q1\t陆龟能活多久 2024\n",
        "corpus.tsv": "d1\t陆龟能活很久\nd0\t铜 2024\n",
    }
    with pytest.raises(GccpError, match="cannot read the script of 1 of 1 queries"):
        LocalDataset(write(files)).load()


def test_a_run_that_tells_nothing_apart_gets_a_warning(caplog):
    ndcg(BASE, run=file({query: dict.fromkeys(DOCS, 0.5) for query in QUERIES}))
    ndcg(BASE, run=file(dict.fromkeys(QUERIES, RUN["q1"])))
    assert "the same score" in caplog.text
    assert "every query the same ranking" in caplog.text


def test_a_large_json_run_reads_the_same_wherever_a_chunk_ends(monkeypatch):
    run = {"q": {f"d{n}": 1.5e-07 / n for n in range(1, 9)}}
    for size in range(3, 30):
        monkeypatch.setattr("gccp.data.readers.json_stream.PIECE", size)
        assert dict(read_run(file(run))) == run
