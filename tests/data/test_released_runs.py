"""Runs that an earlier release wrote still give their texts. released/runs/ holds their folders."""

import json
import shutil
from pathlib import Path

import pytest

from gccp._internal.targets import instantiate
from gccp.data.dataset import Contents
from gccp.data.sources.prepared import write_prepared
from gccp.data.types import Document
from gccp.runs.inputs import collection_of, qrels_of
from gccp.runs.read import StoredRun
from gccp.upgrade.datasets import RecordedDataset
from tests.support.collection import write
from tests.support.judges import composer

RELEASED = Path(__file__).parent / "released"
# The datasets of those runs. Each was read by a rule that has since changed.
DATASETS = {
    "markdown": {
        "docs/tanks.md": "---\ntitle: Tanks\n---\n<!-- draft -->\nA _goldfish_ needs a **tank**.\n",
        "docs/cafe\u0301.md": "# Cafe\u0301\n\nThe cafe\u0301 has a goldfish.\n",
        "docs/price.txt": "A tank costs £20.\n".encode("cp1252"),
        "docs/more.mdx": "# More\n\nOn the goldfish tank.\n",
        "questions.txt": "# My questions\ngoldfish tank\nwhere is the caf\u00e9 tank\n",
        "qrels.txt": "q2 0 tanks.md 1\n",
    },
    "layout": {
        "topics.txt": "1 do goldfish grow\nNA how fast are trains\n3 x y\n4 x z\n5 y z\n",
        "b": "id,docid,abstract,body\nx,0,Of fish.,Goldfish grow.\ny,1,Of rails.,Trains run.\n",
        "c": "qid,docid,rank,bm25\n1,x,1,9.5\n1,y,2,1.5\nNA,y,1,7.5\n",
        "d": "1 0 x 1\nNA 0 y 1\n",
    },
    "encoding": {
        "queries.csv": "id;text\r\n1;naïve café\r\n".encode("cp1252"),
        "corpus.jsonl": '{"id": "é", "text": "A naïve café."}\n{"id": "b", "text": "Tea."}\n',
        "qrels.txt": "1 0 é 1\n".encode("utf-16-le"),
        "run.txt": "1 Q0 é 1 0.25 near\n1 Q0 b 2 0.75 near\n".encode("cp1252"),
    },
    "json": {
        "queries.json": '{"1": "jaguar\tcat", "2": "car",}',
        "corpus.json": '[{"id": 2e5, "title": NaN, "text": "A cat,]"}, {"id": 7, "text": "a"},]',
        "run.jsonl": '{"qid": 1, "docid": 2e5, "score": 2, "note": NaN}\n',
        "qrels.json": '{"1": {"2e5": 1},}',
    },
    "beir": {
        "queries.jsonl": '{"_id": "1", "text": "jaguar", "instruction": "The car.", "title": "J"}',
        "corpus.json": '{"1": "A jaguar hunts.", "2": "The jaguar is a cat.", "3": "A car."}',
        "qrels/test.tsv": "query-id\tcorpus-id\tscore\n1\t1\t1\n1\t2\t1\n",
    },
}


def write_datasets():
    for name, files in DATASETS.items():
        for file, data in files.items():
            path = Path(name, file)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data if isinstance(data, bytes) else data.encode())


def texts_of(collection):
    return {
        query.id: [query.text, *(candidate.text for candidate in query.candidates)]
        for query in collection.queries
    }


@pytest.fixture
def expected():
    write_datasets()
    shutil.copytree(RELEASED / "runs", "outputs")
    return json.loads((RELEASED / "texts.json").read_bytes())


@pytest.mark.parametrize("name", DATASETS)
def test_a_run_gives_its_texts_and_judgments_wherever_its_dataset_is(name, expected):
    (folder,) = Path("outputs", name).glob("*/*")
    collection = collection_of(StoredRun(folder))
    assert texts_of(collection) == expected[name]
    assert qrels_of(StoredRun(folder)) == collection.qrels != {}
    Path(name).rename("moved")
    assert texts_of(collection_of(StoredRun(folder), Path("moved"))) == expected[name]


@pytest.mark.parametrize("name", DATASETS)
def test_inspect_and_pool_show_its_texts(name, expected, cli):
    (folder,) = Path("outputs", name).glob("*/*")
    cli("inspect", folder, "--to", "hits.html")
    cli("pool", folder, "--to", "pool.csv")
    last_word = next(iter(expected[name].values()))[1].split()[-1]
    for file in ("hits.html", "pool.csv"):
        assert last_word in Path(file).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "lacking"), [("layout", ["layouts"]), ("two", ["layouts", "inputs"])]
)
def test_a_run_that_recorded_less_is_read_too(name, lacking, expected):
    """The first two releases recorded no layouts, and the first no inputs either."""
    (folder,) = Path("outputs/layout").glob("*/*")
    run = StoredRun(folder)
    provenance = {key: value for key, value in run.provenance.items() if key not in lacking}
    corpus = "id,abstract,body\nx,Of fish.,Goldfish grow.\ny,Of rails.,Trains run.\n"
    queries = "1\tdo goldfish grow\nNA\thow fast are trains\n"
    run_file = "qid,docid,score\n1,x,9.5\n1,y,1.5\nNA,y,7.5\n"
    write({"corpus.csv": corpus, "queries.tsv": queries, "run.csv": run_file}, "two")
    assert texts_of(RecordedDataset({"path": name}, provenance, None).load()) == expected["layout"]


def prepared_by_an_earlier_release(command, queries, qrels, source):
    folder = instantiate(composer().compose(command)["dataset"]).folder
    documents = [Document("a", "", "A tank.")]
    write_prepared(
        folder, Contents(queries, qrels, {"1": {"a": 1.0}}, lambda _: documents), 100, source
    )
    return folder


def without_reader_version(folder):
    manifest = json.loads((folder / "dataset.json").read_bytes())
    del manifest["reader_version"]
    (folder / "dataset.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize(
    ("dataset", "text", "grades", "is_outdated"),
    [
        (["dataset=dl19", "dataset.queries=queries.jsonl"], "fish", {"a": 1}, True),
        (["dataset=dl19", "dataset.queries=queries.jsonl"], "fish In tanks.", {"1": 1}, False),
        (["dataset=irds", "dataset.id=beir/faq"], "fish", {"a": 1, "1": 1}, True),
        (["dataset=irds", "dataset.id=beir/faq"], "fish", {"a": 1, "1": 0}, False),
    ],
)
def test_an_outdated_prepared_folder_is_not_used_again_but_its_runs_open(
    dataset, text, grades, is_outdated, cli
):
    write({"queries.jsonl": '{"id": "1", "text": "fish", "instruction": "In tanks."}'}, ".")
    command = [*dataset, "data_dir=data", "method=bm25"]
    source = {"id": "beir/faq"} if "dataset=irds" in dataset else {}
    prepared = prepared_by_an_earlier_release(command, {"1": text}, {"1": grades}, source)
    (folder,) = cli(*command)
    without_reader_version(prepared)
    today = instantiate(composer().compose(command)["dataset"])
    assert (today.folder != prepared, not today.is_ready()) == (is_outdated, is_outdated)
    assert texts_of(collection_of(StoredRun(folder))) == {"1": [text, "A tank."]}
