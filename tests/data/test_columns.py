"""The right column is read, whatever the format, or the error names the key that settles it."""

import gzip
import json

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

A, B, C = SMALL_DOCS.values()
ONE, TWO = SMALL_QUERIES.values()


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


FILES = {
    "run": {
        "inner docid": "qid,docid,docno,rank,score\n1,2,3,0,9.5\n1,1,2,1,1.5\n2,3,1,0,7.5\n",
        "named score": "qid,docid,rank,bm25_score\n1,3,1,9.5\n1,2,2,1.5\n2,1,1,7.5\n",
        "nested": json.dumps(SMALL_RUN),
        "nested, indented": json.dumps(SMALL_RUN, indent=2),
        "colbert": "1\t3\t1\t9.5\n1\t2\t2\t1.5\n2\t1\t1\t7.5\n",
        "long tag": SMALL["run.txt"].replace(" x", " BM25 + RM3"),
        "comments": "# my run\n" + SMALL["run.txt"].replace("\n2", "\n# second topic\n2"),
        "interleaved": "1 Q0 2 2 1.5 x\n2 Q0 1 1 7.5 x\n1 Q0 3 1 9.5 x\n",
    },
    "qrels": {
        "nested": json.dumps(SMALL_QRELS),
        "comment": "1 0 2 1\n# second topic here\n2 0 1 1\n",
        "rating": "QID,DocID,Rating\n1,2,1\n2,1,1\n",
        "subtopics": "1 1 2 1\n1 2 2 0\n2 1 1 0\n2 2 1 1\n",
    },
    "queries": {
        "nested": json.dumps(SMALL_QUERIES),
        "colons": f"1:{ONE}\n2:{TWO}\n",
        "padded": f"<top><num> Number: 001 <title> {ONE} </top><TOP><NUM>02<TITLE>{TWO}</TOP>",
        "beside a document": f"qid,query,docid,text\n1,{ONE},2,{B}\n2,{TWO},1,{A}\n",
        "comment": f"# two queries\n1\t{ONE}\n2\t{TWO}\n",
    },
    "corpus": {
        "nested": json.dumps(SMALL_DOCS),
        "beir in memory": json.dumps({k: {"title": "", "text": v} for k, v in SMALL_DOCS.items()}),
        "inner docid": f"docid,docno,text\n0,1,{A}\n1,2,{B}\n2,3,{C}\n",
        "equal ids": lines(*({"_id": k, "id": k, "text": v} for k, v in SMALL_DOCS.items())),
        "empty body": f"id,abstract,body\n1,{A},\n2,{B},\n3,{C},\n",
        "sgml": f"<DOC>\n<DOCNO> 1 </DOCNO>\n{A}\n</DOC>\n<doc><docno>2</docno>"
        f"<text>{B}</text></doc>\n<DOC><DOCNO>3</DOCNO><DATE>1990</DATE><TEXT><P>{C}</P></TEXT></DOC>\n",
    },
}
SAVES = [
    str.encode,
    lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    lambda text: gzip.compress(("\n" + text).encode("utf-16")),
]


def with_file(role, data, **settings):
    folder = write(SMALL)
    (file := folder.parent / "file").write_bytes(data if isinstance(data, bytes) else data.encode())
    return LocalDataset(folder, **{role: file}, **settings)


@pytest.mark.parametrize(("role", "kind"), [(role, kind) for role in FILES for kind in FILES[role]])
def test_each_file_gives_the_same_dataset(role, kind):
    for save in SAVES:
        assert_is_small(with_file(role, save(FILES[role][kind])))


@pytest.mark.parametrize(
    ("role", "text", "columns"),
    [
        (
            "run",
            "qid,docid,a_score,b_score\n1,3,9.5,1\n1,2,1.5,2\n2,1,7.5,3\n",
            {"score": "a_score"},
        ),
        ("run", "qid,docid,pid,score\n1,3,2,9.5\n1,2,1,1.5\n2,1,3,7.5\n", {"doc": "docid"}),
        ("run", "t,d,s\n1,3,9.5\n1,2,1.5\n2,1,7.5\n", {"query": "t", "doc": "d", "score": "s"}),
        ("qrels", "qid,docid,label,grade\n1,2,0,1\n2,1,0,1\n", {"grade": "grade"}),
        ("qrels", "2\tx\ty\tz\t1\t1\n1\tx\ty\tz\t2\t1\n", {"query": 5, "doc": 1, "grade": 6}),
        ("queries", lines({"id": 1, "ask": ONE}, {"id": 2, "ask": TWO}), {"text": "ask"}),
        ("queries", f"id,ask\n1,{ONE}\n2,{TWO}\n", {"text": "ask"}),
        ("queries", f"qid,id,query\n7,1,{ONE}\n8,2,{TWO}\n", {"id": "id"}),
        ("run", "qid,docid,rank,bm25\n1,3,1,9.5\n1,2,2,1.5\n2,1,1,7.5\n", {"score": "bm25"}),
        ("corpus", f"{A}\tx\t1\tx\n{B}\ty\t2\tx\n{C}\tz\t3\tx\n", {"id": 3, "text": 1}),
        ("corpus", f"pid,doc_id,text\n1,A,{A}\n2,A,{B}\n3,A,{C}\n", {"id": "pid"}),
    ],
)
def test_what_is_unclear_is_refused_and_the_key_settles_it(role, text, columns):
    with pytest.raises(GccpError, match=f"dataset.columns.{role}"):
        with_file(role, text).load()
    assert_is_small(with_file(role, text, columns={role: columns}))


def test_two_texts_are_refused_until_a_list_joins_them():
    text = "id,title,abstract,body\n1,T,a,b\n2,T,a,b\n3,T,a,b\n"

    def passage(**columns):
        dataset = with_file("corpus", text, columns={"corpus": columns})
        return dataset.load().queries[0].candidates[0].text

    with pytest.raises(GccpError, match=r"'dataset.columns.corpus.text=\[abstract,body\]'"):
        passage()
    assert passage(text="body") == "T b"
    assert passage(text=["abstract", "body"], title=[]) == "a b"
    with pytest.raises(GccpError, match="names a column that is not among"):
        passage(text="summary")


def test_empty_candidates_get_a_warning(caplog):
    with_file("corpus", f"1\t{A}\n2\t\n3\t{C}\n").load()
    assert "1 of the 3 candidates have an empty text, such as '2'" in caplog.text


@pytest.mark.parametrize("text", ["2 fast trains\ndo fish grow\nis milk white", "Mine\n1 a\n2 b"])
def test_queries_are_refused_if_the_first_line_and_the_others_disagree_on_ids(text):
    with pytest.raises(GccpError, match=r"format\.queries=spaces.*format\.queries=lines"):
        with_file("queries", text).load()


def test_only_trec_topics_lose_their_zeros():
    with pytest.raises(GccpError, match="Ids are compared as text"):
        with_file("queries", f"01\t{ONE}\n02\t{TWO}\n").load()
    padded = {
        "queries.tsv": FILES["queries"]["padded"],
        "run.txt": SMALL["run.txt"].replace("1 Q0", "001 Q0"),
    }
    assert_is_small(LocalDataset(write(SMALL | padded, "padded")))


def test_every_run_says_what_it_read_and_its_provenance_keeps_that(cli, stored):
    write(SMALL | {"run.txt": FILES["run"]["inner docid"]})
    folders = cli("-m", "dataset=local", "dataset.path=data", "method=bm25", "depth=1,2")
    line = (
        "Read data/run.txt as the run: CSV, 3 records; query from 'qid', doc from 'docno', rank "
        "from 'rank', score from 'score'. Not read: 'docid'.\n"
    )
    assert cli.output.err.count(line) == 1
    inputs = {table.pop("role"): table for table in stored(folders[1], "provenance")["inputs"]}
    assert set(inputs) == {"queries", "corpus", "run", "qrels"}
    assert inputs["qrels"] == {
        "path": "data/qrels.txt",
        "format": "TREC qrels",
        "columns": {"query": "column 1", "doc": "column 3", "grade": "column 4"},
        "records": 2,
    }
