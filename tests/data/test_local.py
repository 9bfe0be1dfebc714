import json
from pathlib import Path

import pytest

from gccp.data.sources.local import LocalDataset
from gccp.data.trec import read_trec_run
from gccp.errors import GccpError
from gccp.runs.inputs import texts_of
from gccp.runs.read import StoredRun
from tests.support.collection import BEIR, DOCS, NDCG, PLAIN, QRELS, QUERIES, RUN, jsonl, tsv, write

LOCAL = ["dataset=local", "dataset.path=data"]
HITS = {"1": ["0042", "42", "NA"], "02": ["é,1"], "3": []}
RANK_LLM = [
    {
        "query": {"qid": query, "text": QUERIES[query]},
        "candidates": [
            {"docid": doc, "score": -index, "doc": {"title": None, "contents": DOCS[doc]}}
            for index, doc in enumerate(docs)
        ],
    }
    for query, docs in HITS.items()
]
FOLDERS = {
    "ms marco": PLAIN,
    "beir": {**BEIR, "run.txt": RUN},
    "pyserini": {
        "topics.tsv": tsv(QUERIES),
        "corpus/part0.jsonl": jsonl(dict(list(DOCS.items())[:2]), "id", "contents"),
        "corpus/part1.jsonl": jsonl(dict(list(DOCS.items())[2:]), "id", "contents"),
        "qrels.my.txt": QRELS,
        "run.my.txt": RUN,
    },
    "rank_llm": {"candidates.json": json.dumps(RANK_LLM, indent=2), "qrels.txt": QRELS},
}


@pytest.mark.parametrize("layout", FOLDERS)
def test_every_kind_of_folder_gives_the_same_collection(layout, cli, stored):
    queries = LocalDataset(write(FOLDERS[layout])).load().queries
    assert {q.id: [(c.id, c.text) for c in q.candidates] for q in queries} == {
        query: [(doc, DOCS[doc]) for doc in docs] for query, docs in HITS.items()
    }
    (folder,) = cli(*LOCAL, "method=bm25")
    assert stored(folder, "metrics")["mean"]["nDCG@10"] == pytest.approx(NDCG)
    assert "1 of the 3 queries in the qrels are not in the run (such as '3')" in cli.output.err


def test_files_can_be_named_one_by_one(cli, stored):
    write({"a": tsv(QUERIES), "b": tsv(DOCS), "c": QRELS, "d": RUN, "e": json.dumps(RANK_LLM)}, ".")
    for files in (["queries=a", "corpus=b", "run=d"], ["path=e"]):
        (folder,) = cli(
            "dataset=local",
            "method=bm25",
            *(f"dataset.{setting}" for setting in [*files, "qrels=c"]),
        )
        assert stored(folder, "metrics")["mean"]["nDCG@10"] == pytest.approx(NDCG)


def test_bm25s_retrieves_and_on_beir_a_query_does_not_find_itself():
    def found(dataset):
        return {query.id: [c.id for c in query.candidates] for query in dataset.load().queries}

    assert found(LocalDataset(write(BEIR))) == {"1": ["0042", "42"], "02": ["é,1"], "3": []}
    assert found(LocalDataset("data", remove_query=False))["1"] == ["1", "0042", "42"]
    assert list(found(LocalDataset("data", split="train"))) == ["train"]


def test_odd_queries_and_documents_run_through_a_model(tiny_t5, cli, stored):
    write({**PLAIN, "collection.tsv": tsv({**DOCS, "42": "Fish swim on. " * 80_000})})
    (folder,) = cli(*LOCAL, "model=t5", f"model.name={tiny_t5}")
    run = read_trec_run(folder / "run.trec")
    assert {query: set(docs) for query, docs in run.items()} == {"1": set(HITS["1"]), "02": {"é,1"}}
    assert stored(folder, "metrics")["per_query"]["3"] == {"nDCG@10": 0}


def test_without_qrels_the_run_is_still_written(cli, stored):
    write({name: text for name, text in PLAIN.items() if name != "qrels.txt"})
    (folder,) = cli(*LOCAL, "method=bm25")
    assert list(read_trec_run(folder / "run.trec")["1"]) == HITS["1"]
    assert stored(folder, "metrics") == {"mean": {}, "per_query": {}}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"my.run": "q1 Q0 42 1 1 t\n"}, ["the run (such as 'q1')", "the queries (such as '1')"]),
        ({"qrels.txt": "2 0 42 1\n"}, ["the qrels (such as '2')", "the queries (such as '1')"]),
        ({"qrels.txt": "3 0 42 1\n"}, ["the qrels (such as '3')", "the run (such as '1')"]),
        ({"my.run": "1 Q0 042 1 1 t\n"}, ["no text for 1 of the candidates, such as '042'"]),
        ({"collection.tsv": tsv(DOCS) + "42\tother\n"}, ["two texts for document '42'"]),
        ({"other.trec": RUN}, ["my.run and other.trec", "dataset.run="]),
        ({"dataset.json": '{"format": 99}'}, ["format 99", "upgrade"]),
    ],
)
def test_files_that_do_not_fit_are_refused_before_the_model(change, words, refusal, no_weights):
    write({**PLAIN, **change})
    no_weights()
    message = refusal(*LOCAL, "model=flan-t5-small")
    assert all(word in message for word in words), message


def test_ids_with_spaces_match_across_files(cli, stored):
    write(
        {
            "queries.tsv": "q 1\tfish\n",
            "corpus.tsv": "my doc\tfish\n",
            "qrels.tsv": "q 1\tmy doc\t1",
        }
    )
    (folder,) = cli(*LOCAL, "method=bm25")
    assert list(read_trec_run(folder / "run.trec")["q_1"]) == ["my_doc"]
    assert stored(folder, "metrics")["mean"]["nDCG@10"] == 1


def test_qrels_of_other_documents_are_not_a_silent_zero(cli):
    write({**PLAIN, "qrels.txt": "1 0 D42 1\n"})
    cli(*LOCAL, "method=bm25")
    assert "No candidate is judged" in cli.output.err


def test_a_stored_run_gives_any_documents_text_and_follows_its_folder(cli):
    write({**PLAIN, "collection.tsv": "key\tsays\n" + tsv(DOCS)})
    local = [*LOCAL, "dataset.columns.corpus={id:key,text:says}", "depth=1"]
    folders = cli(*local, "method=bm25") + cli(*local, "method=fusion", "method.runs=[data/my.run]")
    Path("data").rename("moved")
    for folder in folders:
        queries, documents = texts_of(StoredRun(folder), ["42", "absent"], Path("moved"))
        assert (queries, documents) == (QUERIES, {"42": ("42", "", DOCS["42"])})
    write({"collection.tsv": "key\tsays\n" + tsv(DOCS | {"0042": "Edited."})}, "moved")
    with pytest.raises(GccpError, match="Cannot find the queries and documents"):
        texts_of(StoredRun(folders[0]), ["42"], Path("moved"))


def test_a_stored_run_opens_after_its_folder_gained_grades(cli):
    write({"queries.tsv": tsv(QUERIES), "corpus.tsv": tsv(DOCS)})
    (folder,) = cli(*LOCAL, "method=bm25")
    write({"grades.csv": "query_id,doc_id,grade\n1,42,1\n"})
    assert texts_of(StoredRun(folder), [])[0] == QUERIES
