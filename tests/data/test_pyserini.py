import importlib.util
import json
import os
import sys
from pathlib import Path
from urllib.error import URLError

import pytest

from gccp.data.retrieval import lucene
from gccp.data.retrieval.jvm import pyserini_module
from gccp.data.types import Document
from tests.support.collection import DOCS, NDCG, PLAIN, QRELS, QUERIES, tsv, write
from tests.support.judges import composer
from tests.support.processes import run
from tests.support.reading import read_corpus

pytestmark = [
    pytest.mark.extras,
    pytest.mark.skipif(not importlib.util.find_spec("pyserini"), reason="no Pyserini"),
]
PAPER = [
    name for name in composer().sources.choices("dataset") if name not in ("demo", "local", "irds")
]
OFFLINE = """
import sys
from gccp.__main__ import main
from gccp.data.retrieval import jvm
from gccp.data.sources import paper
from gccp.errors import GccpError

def folders(_):
    reader = jvm.pyserini_module("search._base").JTopicReader
    fields = sys.modules["jnius"].autoclass("org.apache.commons.lang3.reflect.FieldUtils")
    topics = fields.readDeclaredStaticField(reader._class, "CACHE_DIR", True)
    indexes = jvm.pyserini_module("util").get_cache_home()
    raise GccpError(f"indexes in {indexes}, topics in {topics}")

paper.PaperDataset._fetch = folders
main([*sys.argv[1:], "method=bm25", "data_dir=mine"])
"""


@pytest.fixture
def index():
    lucene.Index.build((Document(doc, "", text) for doc, text in DOCS.items()), Path("index"))
    return Path("index")


def test_every_name_is_in_pyserinis_own_tables():
    indexes, search = pyserini_module("prebuilt_index_info"), pyserini_module("search._base")
    assert len(PAPER) == 10
    for dataset in PAPER:
        names = composer().compose([f"dataset={dataset}"])["dataset"]["pyserini"]
        assert names["index"] in indexes.TF_INDEX_INFO
        assert names["topics"] in search.topics_mapping
        assert names["qrels"] in search.qrels_mapping
    assert "OPENAI_API_KEY" not in os.environ


@pytest.mark.parametrize(("name", "reported"), [("scifact", 0.6789), ("nfcorpus", 0.3218)])
def test_indexing_and_searching_gives_the_papers_figure(real_data, cli, stored, name, reported):
    source = real_data / name
    lucene.Index.build(read_corpus(source / "corpus.jsonl.gz"), Path("index"))
    files = [f"dataset.queries={source}/queries.tsv", f"dataset.qrels={source}/qrels.txt"]
    (folder,) = cli(f"dataset={name}", "dataset.index=index", *files, "method=bm25")
    assert round(stored(folder, "metrics")["mean"]["nDCG@10"], 4) == reported
    assert "the paper reports" not in cli.output.err


def test_first_use_prepares_the_folder_and_warns_of_another_figure(index, cli, stored, monkeypatch):
    """Only the three downloads are replaced; Anserini's own reader reads the topics."""
    write({"topics.tsv": tsv({**QUERIES, "9": "unjudged"}), "qrels.txt": QRELS}, ".")
    base = pyserini_module("search._base")
    topics = base.JTopicReader.getTopicsWithStringIdsFromFileWithTopicReaderClass(
        "io.anserini.search.topicreader.TsvStringTopicReader", str(Path("topics.tsv").resolve())
    )
    monkeypatch.setattr(
        base, "JTopicReader", type("Reader", (), {"getTopicsWithStringIds": lambda _: topics})
    )
    monkeypatch.setattr(pyserini_module("search"), "get_qrels_file", lambda _: "qrels.txt")
    monkeypatch.setattr(
        pyserini_module("util"), "download_prebuilt_index", lambda *_, **__: index.resolve()
    )
    cli("dataset=covid", "data_dir=data", "action=prepare")
    assert "and the paper reports 0.5947" in cli.output.err
    assert (
        Path("data/covid/queries.tsv").read_text()
        == "1\tgoldfish tank\n3\tunmatchable\n02\tvitamin d\n"
    )
    assert json.loads(Path("data/covid/dataset.json").read_text())["format"] == 1
    (folder,) = cli("dataset=covid", "data_dir=data", "method=bm25")
    assert stored(folder, "metrics")["mean"]["nDCG@10"] == pytest.approx(NDCG)


def test_a_failed_download_is_a_plain_message(refusal, monkeypatch):
    def offline(*_, **__):
        raise URLError("no network")

    monkeypatch.setattr(pyserini_module("util"), "download_and_unpack_index", offline)
    write(PLAIN)
    files = ["dataset.queries=data/queries.tsv", "dataset.qrels=data/qrels.txt"]
    assert "make data" in refusal("dataset=covid", "data_dir=prepared", *files, "method=bm25")
    assert list(Path("prepared").iterdir()) == []


def test_downloads_are_announced_first_and_go_under_data_dir(tmp_path, monkeypatch):
    """In a process of its own, since Anserini settles on its folder once."""
    monkeypatch.delenv("PYSERINI_CACHE", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    errors = run(
        sys.executable, "-c", OFFLINE, "-m", "action=prepare", "dataset=dl19,dl20,covid"
    ).stderr
    folder = tmp_path / "mine" / "pyserini"
    assert errors.startswith(f"About to download 2.40 GB (2 indexes) into {folder},")
    assert f"indexes in {folder}, topics in {folder}" in errors


def test_local_data_takes_an_index_or_builds_one(index, cli, stored, refusal):
    write({"queries.tsv": tsv(QUERIES), "qrels.txt": QRELS, "corpus": tsv(DOCS)}, "whole")
    write({"queries.tsv": tsv(QUERIES), "qrels.txt": QRELS}, "bare")
    local = ["dataset=local", "dataset.remove_query=true", "method=bm25"]
    for source in (
        ["dataset.path=bare", "dataset.index=index"],
        ["dataset.path=whole", "dataset.retriever=lucene"],
    ):
        (folder,) = cli(*local, *source)
        assert stored(folder, "metrics")["mean"]["nDCG@10"] == pytest.approx(NDCG)
    assert "as a Lucene index" in refusal(*local, "dataset.path=bare", "dataset.index=bare")


def test_the_title_of_a_beir_index_is_read():
    indexer = pyserini_module("index.lucene").LuceneIndexer(
        args=["-index", str(Path("beir").resolve()), "-storeRaw"]
    )
    indexer.add_doc_raw(json.dumps({"id": "a", "title": "T", "text": "body", "contents": "T body"}))
    indexer.close()
    assert list(lucene.Index.open(Path("beir")).documents(["a", "b"])) == [
        Document("a", "T", "body")
    ]
