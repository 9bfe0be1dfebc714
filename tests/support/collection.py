"""A collection small enough to score by hand."""

import json
from pathlib import Path

QUERIES = {"1": "goldfish tank", "02": "vitamin d", "3": "unmatchable"}
DOCS = {
    "1": "goldfish tank",
    "0042": "A goldfish needs a large tank.",
    "42": "Goldfish were bred in China long ago.",
    "é,1": "Sunlight makes vitamin D.",
    "NA": "",
}
QRELS = "1 0 42 1\n1 0 0042 -1\n02 0 é,1 2\n3 0 NA 1\n"
RUN = "1 Q0 0042 1 -1.5 t\n1 Q0 42 2 -2.5 t\n1 Q0 NA 3 -3 t\n02 Q0 é,1 1 7 t\n"
NDCG = (1 / 1.584962500721156 + 1 + 0) / 3  # second place, first place, and no hit


def write(files, folder="data"):
    for name, text in files.items():
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    return Path(folder)


def tsv(table):
    return "".join(f"{key}\t{text}\n" for key, text in table.items())


def jsonl(table, key="_id", text="text"):
    return "".join(json.dumps({key: name, text: value}) + "\n" for name, value in table.items())


PLAIN = {
    "queries.tsv": tsv(QUERIES),
    "collection.tsv": tsv(DOCS),
    "qrels.txt": QRELS,
    "my.run": RUN,
}
BEIR = {
    "queries.jsonl": jsonl({**QUERIES, "train": "goldfish"}),
    "corpus.jsonl": jsonl(DOCS),
    "qrels/test.tsv": "query-id\tcorpus-id\tscore\n" + QRELS.replace(" 0 ", " ").replace(" ", "\t"),
    "qrels/train.tsv": "query-id\tcorpus-id\tscore\ntrain\t42\t1\n",
}


SMALL_QUERIES = {"1": "do goldfish grow", "2": "how fast are trains"}
SMALL_DOCS = {"1": "Trains run fast on rails.", "2": "Goldfish grow all their lives.", "3": "Milk."}
SMALL_QRELS = {"1": {"2": 1}, "2": {"1": 1}}
SMALL_RUN = {"1": {"3": 9.5, "2": 1.5}, "2": {"1": 7.5}}
SMALL = {
    "queries.tsv": tsv(SMALL_QUERIES),
    "corpus.tsv": tsv(SMALL_DOCS),
    "qrels.txt": "1 0 2 1\n2 0 1 1\n",
    "run.txt": "1 Q0 3 1 9.5 x\n1 Q0 2 2 1.5 x\n2 Q0 1 1 7.5 x\n",
}


def assert_is_small(dataset):
    """That it holds the four tables above, whatever files they came from."""
    collection = dataset.load()
    assert {query.id: query.text for query in collection.queries} == SMALL_QUERIES
    assert collection.qrels == SMALL_QRELS
    assert {query.id: list(query.candidates) for query in collection.queries} == {
        query: [(doc, score, SMALL_DOCS[doc]) for doc, score in hits.items()]
        for query, hits in SMALL_RUN.items()
    }
