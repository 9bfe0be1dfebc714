"""Each file of a folder gets its role, whatever it is called."""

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


FOLDERS = {
    **{name: but("run") | {name: RUN} for name in ("bm25_run.txt", "x.res", "a", "runs/a.txt")},
    **{name: but("qrels") | {name: QRELS} for name in ("qrel.txt", "2019qrels-pass.txt", "b.trec")},
    "colbert and subtopics": but("run", "qrels")
    | {"a": "1\t3\t1\t9.5\n1\t2\t2\t1.5\n2\t1\t1\t7.5\n", "b": "1 3 2 1\n2 4 1 1\n"},
    "no names": {"a": QUERIES, "b": CORPUS, "c": QRELS, "d": RUN, "notes.txt": "To do: all of it."},
    "nested, no names": {
        name: json.dumps(table)
        for name, table in zip(
            "abcd", (SMALL_RUN, SMALL_DOCS, SMALL_QRELS, SMALL_QUERIES), strict=True
        )
    },
    "all .trec": {"a.trec": TOPICS, "b.trec": "".join(SGML), "c.trec": QRELS, "d.trec": RUN},
    "sgml folders": but("corpus") | {"docs/a/1": SGML[0], "docs/b/2": SGML[1] + SGML[2]},
    "other years": but("qrels") | {"2019qrels.txt": QRELS, "2020qrels.txt": "9 0 1 1\n"},
    "other splits": SMALL | {"queries.train.tsv": "9\tmilk\n"},
    "run with texts": {
        "qrels.txt": QRELS,
        "out.csv": "qid,docno,score,query,text\n"
        + "".join(",".join(map(str, row)) + "\n" for row in WITH_TEXTS),
    },
}


@pytest.mark.parametrize("name", FOLDERS)
def test_each_folder_gives_the_same_dataset(name):
    assert_is_small(LocalDataset(write(FOLDERS[name])))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (but("run") | {"a.txt": RUN, "b.txt": RUN}, "a.txt and b.txt.*dataset.run=<file>"),
        (but("run") | {"a.txt": "9 Q0 1 1 1 x\n"}, "No query id is shared by the run"),
        (but("run") | {"results.txt": "1 Q0 a b c d e f\n"}, "dataset.run=false"),
        ({"a": QUERIES, "b": QUERIES, "qrels.txt": QRELS}, "Cannot tell which of a, b"),
    ],
)
def test_doubt_is_refused(files, message):
    with pytest.raises(GccpError, match=message):
        LocalDataset(write(files)).load()


def test_a_run_that_cannot_be_read_stops_the_retrieval_until_it_is_waved_off():
    folder = write(but("run"))
    (folder / "bm25_results.pkl").write_bytes(pickle.dumps(SMALL_RUN))
    with pytest.raises(GccpError, match=r"a Python pickle.*dataset\.run=false"):
        LocalDataset(folder).load()
    assert LocalDataset(folder, run=False).load().inputs[-1].format == "retrieved with bm25s"


def test_a_second_run_is_mentioned(caplog):
    assert_is_small(LocalDataset(write(SMALL | {"other.txt": "1 Q0 1 1 1 x\n"})))
    assert "other.txt looks like a run too" in caplog.text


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


@pytest.mark.parametrize(
    ("name", "gap"), [("queries.txt", " "), ("queries.tsv", "\t"), ("a", "\t")]
)
def test_queries_that_end_in_a_number_are_not_taken_for_a_run(name, gap):
    folder = write(but("queries") | {name: f"1{gap}covid 19\n2{gap}windows 10\n"})
    assert [query.text for query in LocalDataset(folder).load().queries] == [
        "covid 19",
        "windows 10",
    ]
