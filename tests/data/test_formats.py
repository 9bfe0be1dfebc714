"""A file as people save it reads as the clean one does, or is refused by line and cause."""

import csv
import gzip
import io
import json
from pathlib import Path

import pytest

from gccp.data.types import Document
from gccp.errors import GccpError
from tests.support.reading import read_corpus, read_qrels, read_queries, read_run

IDS = ["0042", "42", "NA", "2e5", "<dbpedia:Café,_Paris>"]
TEXTS = ['"Quoted" at the start', "one, two; three", "naïve £5 — café", 'a 5" nail', "plain"]
SCORES = [2.5, 0.125, -0.5, -0.5, -1250.75]


def hits(path, *settings):
    return {query: list(scores.items()) for query, scores in read_run(path, *settings).items()}


KINDS = {
    "queries": (
        read_queries,
        ["QID", "Query"],
        list(zip(IDS, TEXTS, strict=True)),
        dict(zip(IDS, TEXTS, strict=True)),
    ),
    "corpus": (
        read_corpus,
        ["Doc ID", "TEXT"],
        list(zip(IDS, TEXTS, strict=True)),
        [Document(doc, "", text) for doc, text in zip(IDS, TEXTS, strict=True)],
    ),
    "qrels": (
        read_qrels,
        ["query-id", "corpus-id", "Score"],
        [("007", doc, grade) for grade, doc in enumerate(IDS, -2)],
        {"007": {doc: grade for grade, doc in enumerate(IDS, -2)}},
    ),
    "run": (
        hits,
        ["Query_ID", "Q0", "DocNo", "Rank", "Score", "Tag"],
        [("007", "Q0", doc, index + 1, SCORES[index], "tag") for index, doc in enumerate(IDS)],
        {"007": list(zip(IDS, SCORES, strict=True))},
    ),
}


def spreadsheet(rows, delimiter, quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(rows)
    return text.getvalue()


def joined(rows, delimiter):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def decimal_commas(rows):
    return [[str(c).replace(".", ",") if isinstance(c, float) else c for c in row] for row in rows]


LAYOUTS = {
    "raw tabs": lambda head, rows: joined(rows, "\t"),
    "spaces": lambda head, rows: joined(rows, "  "),
    "header": lambda head, rows: joined([head, *rows], "\t"),
    "spreadsheet tabs": lambda head, rows: spreadsheet(rows, "\t"),
    "commas": lambda head, rows: spreadsheet(rows, ","),
    "semicolons": lambda head, rows: spreadsheet(decimal_commas(rows), ";"),
    "all quoted": lambda head, rows: spreadsheet([head, *decimal_commas(rows)], ",", csv.QUOTE_ALL),
    "title": lambda head, rows: spreadsheet([["My data, v2"], [], head, *rows, [""] * 3], ";"),
    "reordered": lambda head, rows: spreadsheet([["x", *r[::-1]] for r in [head, *rows]], ","),
    "trailing tab": lambda head, rows: joined([[*row, ""] for row in rows], "\t"),
    "jsonl": lambda head, rows: "".join(
        json.dumps(dict(zip(head, row, strict=True)), ensure_ascii=False) + "\n" for row in rows
    ),
    "json": lambda head, rows: json.dumps(
        [dict(zip(head, r, strict=True)) for r in rows], indent=1
    ),
}
SAVES = {
    "utf-8": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode(),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last newline": lambda text: text.rstrip("\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


def file(data):
    Path("file").write_bytes(data.encode() if isinstance(data, str) else data)
    return Path("file")


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_layout_and_encoding_reads_the_same(kind, layout):
    read, head, rows, expected = KINDS[kind]
    text = LAYOUTS[layout](head, rows)
    # Between spaces, an id such as NA could be a sentence's first word.
    stated = "spaces" if layout == "spaces" and kind in ("queries", "corpus") else None
    for name, save in SAVES.items():
        assert read(file(save(text)), stated) == expected, name
    for encoding in ("cp1252", "utf-16-be"):
        assert read(file(text.encode(encoding)), stated, encoding) == expected


@pytest.mark.parametrize(
    "text",
    [
        "q Q0 c 3 1.0 t\nq Q0 a 1 2.0 t\nq Q0 b 2 1.0 t\n",
        "q Q0 b 1 1.0 t\nq\tQ0\tc 2\t1.0 t\nq Q0 a 0 2.0 t\n",
        "q Q0 c 0 -2 t\nq Q0 b 0 -1 t\nq Q0 a 0 0 t\n",
        "q Q0 c 3 0 t\nq Q0 b 2 0 t\nq Q0 a 1 0 t\n",
        "q\tb\t2\nq\ta\t1\nq\tc\t3\n",
        "q\tb\t0.2\nq\ta\t0.9\nq\tc\t0.1\n",
        "qid docid score\nq a 3\nq b 2\nq c 1\n",
    ],
)
def test_a_runs_order_does_not_depend_on_its_lines(text):
    assert list(read_run(file(text))["q"]) == ["a", "b", "c"]


def test_a_leading_comment_is_skipped_but_an_id_like_one_is_not():
    assert list(read_run(file("# my run\n# Q0 a 1 1 t\nq Q0 a 1 1 t\n"))) == ["#", "q"]


def test_a_document_listed_twice_is_kept_once_with_a_warning(caplog):
    assert hits(file("q Q0 a 1 3 t\nq Q0 b 2 2 t\nq Q0 a 3 1 t\n")) == {"q": [("a", 3), ("b", 2)]}
    assert "twice for a query, such as a for q" in caplog.text


def test_ranks_that_are_out_of_date_are_reported_and_can_be_switched_off(caplog):
    assert list(read_run(file("q Q0 a 1 2 t\nq Q0 b 2 1 t\nq Q0 c 3 3 t\n"))["q"]) == [
        "c",
        "a",
        "b",
    ]
    assert "the scores rise with the rank in 1 of the queries" in caplog.text
    rising = file("q Q0 a 1 0.1 t\nq Q0 b 2 0.2 t\n")
    assert list(read_run(rising, rank=[])["q"]) == ["b", "a"]
    assert list(read_run(rising, distance=5)["q"]) == ["a", "b"]


def test_a_space_in_an_id_becomes_an_underscore(monkeypatch):
    assert read_run(file("q 1\tQ0\tb c\t1\t2\tt\n")) == {"q_1": {"b_c": 2}}
    assert read_run(file("q\tQ0\tb c\t1\t2\tt\n")) == {"q": {"b_c": 2}}
    assert read_qrels(file('{"query-id": "q 1", "corpus-id": "Ann Lee", "score": 1}')) == {
        "q_1": {"Ann_Lee": 1}
    }
    monkeypatch.setattr("gccp.data.readers.table.RUN_BLOCK", 1)
    with pytest.raises(GccpError, match="line 1: the ids 'a_b' and 'a b' would both become"):
        read_qrels(file("q\ta_b\t1\np\ta b\t1\n"))


def test_json_ids_stay_as_written_and_odd_text_is_mended():
    text = '{"_id": 2e5, "title": null, "text": "a\\ud83d"}\n'
    text += '{"id": 12345678901234567890, "contents": ""}\n'
    expected = [Document("2e5", "", "a\ufffd"), Document("12345678901234567890", "", "")]
    assert list(read_corpus(file(text))) == expected


@pytest.mark.parametrize(
    ("text", "documents"),
    [
        ('id,title,text\n1,T,"two\n\nlines"\n', [("1", "T", "two\n\nlines")]),
        ('"1"\t"two\nlines"\n2\tb\n', [("1", "", "two\nlines"), ("2", "", "b")]),
        ('1\t"never closed\n2\tb"\n', [("1", "", '"never closed'), ("2", "", 'b"')]),
        ('1\t"a phrase"\n2\tb\n', [("1", "", '"a phrase"'), ("2", "", "b")]),
        ("1\ta\n2\tb\tc\n3\t\n", [("1", "", "a"), ("2", "", "b\tc"), ("3", "", "")]),
        ("1\tT\tthe text\n2\t\tmore\n", [("1", "T", "the text"), ("2", "", "more")]),
        ("D1\thttp://x\tT\tbody\n", [("D1", "T", "body")]),
    ],
)
def test_awkward_corpora(text, documents):
    assert list(read_corpus(file(text))) == documents


@pytest.mark.parametrize(
    "text",
    [
        "<top>\n<num> Number: 301\n<title> Salt &amp;\n pepper\n\n<desc> No.\n</top>\n",
        '<topics><topic number="301"><query>Salt &amp; pepper</query></topic></topics>',
    ],
)
def test_trec_topics(text):
    assert read_queries(file(text)) == {"301": "Salt & pepper"}


@pytest.mark.parametrize(
    ("read", "data", "message"),
    [
        (
            read_run,
            "q Q0 a 1 1 t\nq Q0 b c 2 0 t\n",
            "line 2: .*id holds a space, separate .* with tabs",
        ),
        (read_run, 'qid,docid,rank\nq,a,2\nq,b,"1,000"\n', "line 3: the rank 1,000 is ambiguous"),
        (read_run, "qid;docid;rank\nq;a;2\nq;b;1.000\n", "line 3: the rank 1.000 is ambiguous"),
        (read_run, "q Q0 a 1 0.1 t\nq Q0 b 2 0.2 t\n", r"scores rise .*run.distance=5"),
        (read_run, "qid,docid,rank,score\nq,b,2,9\nq,a,1,3\n", r"run.distance=score.*rank=\[\]"),
        (read_run, "qid,pid,rank,ce_score\nq,a,1,2\nq,b,2,1\nq,c,3,3\n", "scores rise"),
        (read_run, "q\ta b\t1\nq\ta_b\t2\n", "line 2: .*would both become 'a_b'"),
        (read_run, "q Q0 a 1 1 t\nq Q0 b 2 nan t\n", "line 2: the score 'nan'"),
        (read_run, "q Q0 a 1 1,234 t\nq Q0 b 2 987.5 t\n", "line 1: the score 1,234 is ambiguous"),
        (read_run, "q Q0 a 1 1,234 t\nq Q0 b 2 987 t\n", "line 1: the score 1,234 is ambiguous"),
        (read_run, "q a 3\nq b 2\nq c 1\n", "line 1: .*ranks, scores or distances"),
        (read_run, "q Q0 a 1 1 t\nq Q0 b 2 1 t\nq Q0 c", "line 3: .*3 columns, not 6"),
        (read_run, "q 7 9.5 1\n", "line 1: cannot tell the columns"),
        (read_run, "q 0 a 1\n", "line 1: cannot tell the columns"),
        (read_qrels, "q 0 a 1\nq 0 a 2\n", "line 2: 'a' has another grade"),
        (read_qrels, "q 0 a 1.5\n", "line 1: the grade '1.5'"),
        (read_qrels, "q 0 a 99999999999\n", "line 1: the grade"),
        (read_queries, "1\ta\n\tfish\n", "line 2: '' is not an id"),
        (read_queries, "1\tfish\n1\tfowl\n", "line 2: query '1' has another text"),
        (read_queries, "1\tfish\n2\t\n", "line 2: query '2' has no text"),
        (
            read_queries,
            b"1\tcaf\xc3\xa9\n2\tcaf\xe9\n",
            "line 2: this is not UTF-8.*dataset.encoding",
        ),
        (read_queries, "<top><num>1<title>a</top><top><num>2<title>b", "no </top>"),
        (read_queries, b"1\ta\n" * 9000 + b"2\t\xf0\n", "line 9001: this is not UTF-8"),
        (read_corpus, '// exported\n{"id": "1", "text": "a"}\n', "line 1: cannot tell the columns"),
        (read_queries, "My topics\n<top><num>1<title>a</top>", "line 1: cannot tell"),
        (read_queries, '// exported\n{"id": "1", "text": "a"}', "line 1: cannot tell"),
        (read_queries, "\n\n", "holds no records"),
        (read_queries, b"\x01\0\0\0\x07", "not text"),
        (read_queries, ".I 001\n.W\nwhat laws\n", "Cranfield's .I format"),
        (read_corpus, "Trains run fast, on rails.\nWell, milk is white.\n", "line 1: cannot tell"),
        (read_corpus, "<DOC>\n<TEXT>a</TEXT>\n</DOC>\n", "line 3: .*needs one <DOCNO>"),
        (read_run, "<DOC><DOCNO>1</DOCNO>a</DOC>", "found no query column for the run"),
        (read_corpus, 'id,text\n1,"open\n2,b\n', "line 2: a quote is not closed"),
        (read_corpus, "id,title,text\n1,a,b,c\n", "line 2: .*4 columns, not 3"),
        (read_corpus, '1\t"two\nlines"\n', "line 2: .*dataset.format.corpus=quoted-tsv"),
        (read_corpus, '{"id": "1", "text": "a"}\n{"id": "2", "te', "line 2: invalid JSON"),
        (read_run, '{"q": {"d": ' + "1" * 10_000 + "}}", "line 1: .*over 2,000 digits"),
        (read_run, " " * 14_400 + '{"q": {"d": -' + "1" * 4301 + "}}", "over 2,000 digits"),
        (read_corpus, '[{"id": "1", "text": "a"},\n', "line 1: invalid JSON"),
        (read_corpus, '{"key": "1", "text": "a"}\n', "line 1: found no id column.*corpus.id="),
        (read_corpus, '{"id": "1", "text": ["a"]}\n', "line 1: .*is not text"),
        (read_corpus, gzip.compress(b"1\ta\n" * 999, mtime=0)[:-9], "Compressed file ended"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_a_mistake_is_named_by_file_line_and_cause(read, data, message):
    with pytest.raises(GccpError, match=f"file.*{message}"):
        read(file(data))
