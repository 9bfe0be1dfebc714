"""A file gets its role from its key or its name, and no run or qrels is passed over."""

import json
import pickle
from pathlib import Path

import pytest

from gccp.data.sources.local import LocalDataset
from gccp.errors import GccpError
from tests.support.collection import (
    SMALL,
    SMALL_DOCS,
    SMALL_QRELS,
    SMALL_QUERIES,
    SMALL_RUN,
    assert_is_small,
    write,
)

QUERIES, CORPUS, QRELS, RUN = SMALL.values()
TOPICS = "".join(f"<top><num>{k}</num><title>{v}</title></top>\n" for k, v in SMALL_QUERIES.items())
SGML = [f"<DOC><DOCNO>{k}</DOCNO><TEXT>{v}</TEXT></DOC>\n" for k, v in SMALL_DOCS.items()]
WITH_TEXTS = [
    (query, doc, score, SMALL_QUERIES[query], SMALL_DOCS[doc])
    for query, hits in SMALL_RUN.items()
    for doc, score in hits.items()
]
NDCG = (1 / 1.584962500721156 + 1) / 2


def but(*names):
    return {name: text for name, text in SMALL.items() if not name.startswith(names)}


RESULTS = "qid,docno,score,query,text\n" + "".join(",".join(map(str, r)) + "\n" for r in WITH_TEXTS)
FOLDERS = {
    **{name: but("run") | {name: RUN} for name in ("bm25_run.txt", "x.res", "run.topics.txt")},
    **{name: but("qrels") | {name: QRELS} for name in ("qrel.txt", "2019qrels-pass.txt")},
    "colbert and subtopics": but("run", "qrels")
    | {"run": "1\t3\t1\t9.5\n1\t2\t2\t1.5\n2\t1\t1\t7.5\n", "qrels": "1 3 2 1\n2 4 1 1\n"},
    "all .trec": {
        "topics.trec": TOPICS,
        "docs.trec": "".join(SGML),
        "qrels.trec": QRELS,
        "mine.trec": RUN,
    },
    "sgml folders": but("corpus") | {"docs/a/1": SGML[0], "docs/b/2.txt": SGML[1] + SGML[2]},
    "other splits": SMALL | {"queries.train.tsv": "9\tmilk\n"},
    "rivals with less usual names": SMALL | {"questions.txt": "Why?", "a.res": "9 Q0 1 1 1 x"},
    "run with texts": {"qrels.txt": QRELS, "run.csv": RESULTS},
    "capitals": {name.upper(): text for name, text in SMALL.items()},
}


@pytest.mark.parametrize("name", FOLDERS)
def test_each_folder_gives_the_same_dataset(name):
    assert_is_small(LocalDataset(write(FOLDERS[name])))


@pytest.mark.parametrize(
    ("role", "name", "text"),
    [
        ("run", "a", RUN),
        ("run", "runs/a.txt", RUN),
        ("run", "output.json", json.dumps(SMALL_RUN)),
        ("run", "out.csv", RESULTS),
        ("qrels", "b", QRELS),
        ("qrels", "ground_truth.json", json.dumps(SMALL_QRELS)),
        ("queries", "a.tsv", QUERIES),
        ("corpus", "b.tsv", CORPUS),
    ],
)
def test_for_an_unusual_name_the_error_gives_the_setting_to_copy(role, name, text):
    folder = write(but(role) | {name: text})
    with pytest.raises(GccpError, match=rf"dataset\.{role}=data/{name}"):
        dataset = LocalDataset(folder)
        dataset.require_text()
        dataset.load()
    assert_is_small(LocalDataset(folder, **{role: f"data/{name}"}))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (SMALL | {"b.trec": RUN}, "b.trec and run.txt.*dataset.run=data/b.trec"),
        (SMALL | {"qrels.2020.txt": "9 0 1 1\n"}, "either could be the qrels"),
        (but("run") | {"a.run": "9 Q0 1 1 1 x\n"}, "No query id is shared by the run"),
        (but("run") | {"results.txt": "1 Q0 a b c d e f\n"}, "dataset.run=false"),
    ],
)
def test_doubt_is_refused(files, message):
    with pytest.raises(GccpError, match=message):
        LocalDataset(write(files)).load()


def test_a_run_that_cannot_be_read_stops_the_retrieval_until_it_is_switched_off():
    folder = write(but("run"))
    (folder / "bm25_results.pkl").write_bytes(pickle.dumps(SMALL_RUN))
    with pytest.raises(GccpError, match=r"bm25_results\.pkl may be the run.*dataset\.run=false"):
        LocalDataset(folder).load()
    with pytest.raises(GccpError, match="a Python pickle"):
        LocalDataset(folder, run="data/bm25_results.pkl").load()
    assert LocalDataset(folder, run=False).load().inputs[-1].format == "retrieved with bm25s"


def test_other_files_are_named_and_stop_nothing(caplog):
    others = {
        "notes.txt": "To do: all.",
        "package.json": '{"name": "x"}',
        "p.csv": "item,price\na,3",
    }
    assert LocalDataset(write(but("run", "qrels") | others, "bare")).load().first_stage == "BM25"
    assert_is_small(LocalDataset(write(SMALL | {"other.txt": "1 Q0 1 1 1 x\n"})))
    assert "Not read: bare/notes.txt, bare/p.csv, bare/package.json." in caplog.text
    assert "Not read: data/other.txt." in caplog.text


def test_top1000_is_a_whole_dataset(caplog):
    rows = [(q, d, query, text) for q, d, _, query, text in WITH_TEXTS]
    rows.append(("2", "2", SMALL_QUERIES["2"], SMALL_DOCS["2"]))
    write({"top1000.dev": "".join("\t".join(row) + "\n" for row in rows)})
    for path in ("data", "data/top1000.dev"):
        queries = LocalDataset(path).load().queries
        assert [(q.id, c.id, q.text, c.text) for q in queries for c in q.candidates] == rows
    assert "has no ranks or scores" in caplog.text
    assert "repeats" not in caplog.text


def test_a_run_and_qrels_alone_are_evaluated_but_not_reranked(cli, stored, refusal):
    write({"a": RUN, "b": QRELS}, ".")
    files = ["dataset=local", "dataset.run=a", "dataset.qrels=b"]
    (folder,) = cli(*files, "method=bm25")
    assert stored(folder, "metrics")["mean"]["nDCG@10"] == pytest.approx(NDCG)
    assert "Found no queries" in refusal(*files, "model=flan-t5-small")
    assert len(list(Path("outputs").rglob("run.trec"))) == 1


@pytest.mark.parametrize(("name", "gap"), [("queries.txt", " "), ("queries.tsv", "\t")])
def test_queries_that_end_in_a_number_are_not_taken_for_a_run(name, gap):
    folder = write(but("queries") | {name: f"1{gap}covid 19\n2{gap}windows 10\n"})
    assert [query.text for query in LocalDataset(folder).load().queries] == [
        "covid 19",
        "windows 10",
    ]
