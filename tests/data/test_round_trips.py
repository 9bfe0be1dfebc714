from pathlib import Path

import ir_measures
from hypothesis import given
from hypothesis import strategies as st

from gccp.data.roles.corpus import read_corpus, write_corpus
from gccp.data.roles.qrels import read_qrels, write_qrels
from gccp.data.roles.queries import read_queries, write_queries
from gccp.data.roles.runs import read_run
from gccp.data.trec_run import strictly_falling, write_run
from gccp.data.types import Document

ids = st.sampled_from(["0042", "42", "NA", "2e5", "a,b", "a;b", "é", "null"]) | st.text(
    "abcé金019,;|_<>:'\"#.-", min_size=1, max_size=8
)
characters = st.sampled_from('",;\t\n{} ') | st.characters(exclude_categories=["Cs", "Cc"])
texts = st.text(characters).map(str.strip)
scores = st.sampled_from([0.0, 0.999999999, 0.999999998, 1e-60, -1e300]) | st.floats(-1e9, 1e9)
PATH = Path("file")


def tables(values):
    return st.dictionaries(ids, values, min_size=1, max_size=6)


def best_first(table):
    return dict(sorted(table.items(), key=lambda pair: -pair[1]))


@given(tables(texts.map(lambda text: " ".join(text.split())).filter(bool)))
def test_queries(queries):
    write_queries(PATH, queries)
    assert list(read_queries(PATH).items()) == list(queries.items())


@given(st.lists(st.builds(Document, ids, texts, texts), min_size=1, max_size=6))
def test_corpus(documents):
    write_corpus(PATH, documents)
    assert list(read_corpus(PATH)) == documents


@given(tables(tables(st.integers(-2, 4))))
def test_qrels(qrels):
    write_qrels(PATH, qrels)
    assert read_qrels(PATH) == qrels


@given(tables(tables(scores).map(best_first)))
def test_runs(run):
    write_run(PATH, run, "tag")
    assert [list(own.items()) for own in read_run(PATH).values()] == [
        list(own.items()) for own in run.values()
    ]


@given(tables(scores).map(best_first))
def test_trec_eval_reads_exactly_our_order(ranking):
    # One query a document, with that document alone relevant: its reciprocal rank is its place.
    write_run(PATH, {f"q{at}": strictly_falling(ranking) for at in range(len(ranking))}, "tag")
    qrels = {f"q{at}": {doc: 1} for at, doc in enumerate(ranking)}
    run = ir_measures.read_trec_run(str(PATH))
    places = {
        m.query_id: round(1 / m.value)
        for m in ir_measures.pytrec_eval.iter_calc([ir_measures.RR], qrels, run)
    }
    assert places == {f"q{at}": at + 1 for at in range(len(ranking))}
