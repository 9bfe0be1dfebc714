"""Random datasets are written in every format, by libraries where there are some, and read back."""

import csv
import json
import shutil
from pathlib import Path
from xml.sax.saxutils import escape

import ir_measures
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gccp.data.dataset import Contents
from gccp.data.sources.local import LocalDataset
from gccp.data.sources.prepared import write_prepared
from gccp.data.trec import strictly_falling, write_run
from gccp.data.types import Document
from tests.support.reading import reader

ids = st.sampled_from(["0042", "42", "NA", "2e5", "a,b", "a;b", "é", "null"]) | st.text(
    "abcé金019,;|_<>:'\"#.-", min_size=1, max_size=8
)
# What random characters never spell: column names, numbers, delimiters, quotes and markup.
WORDS = [
    *("id", "text", "title", "query", "qid", "docid", "number", "score", "rank", "Q0", "0", "1.5"),
    *(",", ", ", ";", "|", "\t", " ", "\n", '"', '""', "'", "#", ":", "\\", "{", "}", "[", "]"),
    *("<DOC>", "</DOC>", "<title>", "</top>", "<i>", "<!--", "]]>", "<![CDATA[", "&amp;", "&", "<"),
    *("fish", "é", "金"),
]
texts = st.lists(st.sampled_from(WORDS), max_size=8).map(lambda w: "".join(w).strip() or "x")
scores = st.sampled_from([0.0, 0.999999999, 0.999999998, 1e-60, -1e300]) | st.floats(-1e9, 1e9)
PATH = Path("file")


def tables(values):
    return st.dictionaries(ids, values, min_size=1, max_size=6)


def best_first(table):
    return dict(sorted(table.items(), key=lambda pair: -pair[1]))


def one_line(text):
    return " ".join(text.split())


TABLES = {
    "queries": (["qid", "query"], tables(texts.map(one_line))),
    "corpus": (["docno", "text"], tables(texts)),
    "qrels": (["qid", "docno", "label"], tables(tables(st.integers(-2, 4)))),
    "run": (["qid", "docno", "score"], tables(tables(st.integers(-99, 99).map(lambda n: n + 0.5)))),
}


def frame(role, table):
    if role in ("run", "qrels"):
        rows = [(query, *pair) for query, pairs in table.items() for pair in pairs.items()]
        return pd.DataFrame(rows, columns=TABLES[role][0])
    return pd.DataFrame(table.items(), columns=TABLES[role][0])


def read_back(role, **settings):
    found = reader(role)(PATH, **settings)
    return {doc.id: doc.text for doc in found} if role == "corpus" else dict(found)


WRITERS = {
    "csv": lambda rows: rows.to_csv(PATH, index=False, quoting=csv.QUOTE_NONNUMERIC),
    "semicolons": lambda rows: rows.to_csv(PATH, sep=";", quoting=csv.QUOTE_MINIMAL),
    "quoted tsv": lambda rows: rows.to_csv(PATH, sep="\t", index=False, quoting=csv.QUOTE_ALL),
    "jsonl": lambda rows: rows.to_json(PATH, orient="records", lines=True),
    **{
        orient: lambda rows, orient=orient: rows.to_json(PATH, orient=orient, indent=1)
        for orient in ("records", "columns", "index", "split", "table")
    },
    "parquet": lambda rows: rows.to_parquet(PATH),
}


@pytest.mark.parametrize("writer", WRITERS)
@settings(max_examples=40)
@given(st.data())
def test_a_table_with_a_header(writer, data):
    role = data.draw(st.sampled_from(list(TABLES)))
    table = data.draw(TABLES[role][1])
    WRITERS[writer](frame(role, table))
    assert read_back(role) == table


@given(st.sampled_from(list(TABLES)).flatmap(lambda r: st.tuples(st.just(r), TABLES[r][1])))
def test_json_keyed_by_id(drawn):
    role, table = drawn
    PATH.write_text(json.dumps(table))
    is_doubtful = role == "run"  # numbers that only rise could be distances
    assert read_back(role, **({"score": 3} if is_doubtful else {})) == table


@given(st.dictionaries(st.integers(0, 99).map("q{}".format), texts.map(one_line), min_size=1))
def test_plain_tsv_whatever_its_words(queries):
    PATH.write_text("".join(f"{key}\t{text}\n" for key, text in queries.items()), "utf-8")
    assert read_back("queries", format="tsv", id=1, text=2) == queries
    if not any('"' in text for text in queries.values()):  # quotes may be a spreadsheet's
        assert read_back("queries") == queries


@given(tables(texts.map(one_line)), st.booleans())
def test_markup(table, in_cdata):
    def marked(text):
        if in_cdata and "</DOC>" not in text and "</top>" not in text:
            return f"<![CDATA[{text.replace(']]>', ']]]]><![CDATA[>')}]]>"
        return escape(text)

    for role, shape in (
        ("queries", "<topic><num>{}</num><title>{}</title></topic>\n"),
        ("corpus", "<DOC>\n<DOCNO>{}</DOCNO>\n<TEXT>{}</TEXT>\n</DOC>\n"),
    ):
        PATH.write_text("".join(shape.format(*map(marked, row)) for row in table.items()), "utf-8")
        assert read_back(role) == table


@given(tables(texts.map(one_line)), tables(st.tuples(texts, texts)), st.data())
def test_a_prepared_folder(queries, documents, data):
    documents = {key: Document(key, *fields) for key, fields in documents.items()}
    qrels = {query: {doc: data.draw(st.integers(-2, 4)) for doc in documents} for query in queries}
    run = {query: best_first({doc: data.draw(scores) for doc in documents}) for query in queries}
    shutil.rmtree("prepared", ignore_errors=True)
    contents = Contents(queries, qrels, run, lambda _: documents.values())
    write_prepared(Path("prepared"), contents, 100, {})
    collection = LocalDataset("prepared").load()
    assert collection.qrels == qrels
    assert [(query.id, query.text, list(query.candidates)) for query in collection.queries] == [
        (key, text, [(doc, score, documents[doc].passage) for doc, score in run[key].items()])
        for key, text in queries.items()
    ]


@given(tables(scores).map(best_first))
def test_trec_eval_reads_exactly_our_order(ranking):
    # One query a document, with that document alone relevant: its reciprocal rank is its place.
    write_run(PATH, {f"q{n}": strictly_falling(ranking) for n in range(len(ranking))}, "tag")
    qrels = {f"q{place}": {doc: 1} for place, doc in enumerate(ranking)}
    run = ir_measures.read_trec_run(str(PATH))
    places = {
        m.query_id: round(1 / m.value)
        for m in ir_measures.pytrec_eval.iter_calc([ir_measures.RR], qrels, run)
    }
    assert places == {f"q{place}": place + 1 for place in range(len(ranking))}
