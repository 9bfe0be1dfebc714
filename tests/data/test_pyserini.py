import importlib.util
import json
import os
import shutil
import zlib
from pathlib import Path

import pytest

from gccp.data.paper_datasets import PAPER_DATASETS
from gccp.data.retrieval import lucene
from gccp.data.retrieval.jvm import pyserini_module
from gccp.data.sources.published import catalogue, read_topics_as_anserini
from gccp.data.types import Document
from gccp.errors import GccpError
from tests.support.collection import DOCS, NDCG, QRELS, QUERIES, tsv, write
from tests.support.mirror import packed_index
from tests.support.reading import read_corpus

pytestmark = [
    pytest.mark.extras,
    pytest.mark.skipif(not importlib.util.find_spec("pyserini"), reason="no Pyserini"),
]


@pytest.fixture
def index():
    lucene.Index.build((Document(doc, "", text) for doc, text in DOCS.items()), Path("index"))
    return Path("index")


def test_every_name_is_in_pyserinis_own_tables():
    indexes, search = pyserini_module("prebuilt_index_info"), pyserini_module("search._base")
    for dataset in PAPER_DATASETS.values():
        names = dataset.retrieval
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


def test_the_indexes_addresses_and_checksums_are_pyserinis():
    theirs = pyserini_module("prebuilt_index_info").TF_INDEX_INFO
    for name, ours in catalogue()["indexes"].items():
        assert (ours["file"], ours["md5"]) == (theirs[name]["filename"], theirs[name]["md5"])
        assert ours["urls"] == theirs[name]["urls"]


def test_all_ten_topic_files_are_read_as_anserini_reads_them(real_data):
    reader = pyserini_module("search._base").JTopicReader
    for entry in catalogue()["topics"].values():
        path = real_data.parent / "anserini" / entry["path"]
        topics = reader.getTopicsWithStringIdsFromFileWithTopicReaderClass(
            "io.anserini.search.topicreader.TsvStringTopicReader", str(path)
        )
        theirs = {key: topics.get(key).get("title") for key in topics.keySet().toArray()}
        assert read_topics_as_anserini(path) == theirs


@pytest.fixture
def mirrored(index, monkeypatch):
    """Overrides for COVID from a folder that has another index, and the user's queries."""
    monkeypatch.delenv("PYSERINI_CACHE", raising=False)
    for name, data in packed_index(index, "beir-v1.0.0-trec-covid.flat").items():
        Path("mirror", name).parent.mkdir(parents=True, exist_ok=True)
        Path("mirror", name).write_bytes(data)
    write({"topics.tsv": tsv({**QUERIES, "9": "unjudged"}), "qrels.txt": QRELS}, ".")
    files = ["dataset.queries=topics.tsv", "dataset.qrels=qrels.txt"]
    return ["dataset=covid", "data_dir=data", "dataset.mirror=mirror", *files]


def test_first_use_prepares_the_folder_and_warns_of_another_figure(mirrored, cli, stored):
    cli(*mirrored, "action=prepare")
    assert "and the paper reports 0.5947" in cli.output.err
    (prepared,) = Path("data").glob("covid*")
    assert json.loads((prepared / "dataset.json").read_text())["format"] == 1
    (folder,) = cli(*mirrored, "method=bm25")
    assert stored(folder, "metrics")["mean"]["nDCG@10"] == pytest.approx(NDCG)


def test_another_first_stage_takes_the_texts_that_bm25_lacks_from_the_index(mirrored, cli, stored):
    Path("e5.trec").write_text("1 Q0 42 1 0.9 e5\n02 Q0 1 1 0.8 e5\n")
    command = [*mirrored, "dataset.run=e5.trec", "method=bm25"]
    (folder,) = cli(*command)
    assert stored(folder, "metrics")["mean"]["nDCG@10"] == pytest.approx(1 / 3)
    shutil.rmtree("mirror")
    shutil.rmtree("data/pyserini")
    assert cli(*command) == [folder]
    assert "covid (e5)" in cli.output.out


def test_a_failed_download_is_a_plain_message(mirrored, refusal):
    shutil.rmtree("mirror")
    assert "mirror/indexes/lucene-inverted" in refusal(*mirrored, "method=bm25")
    assert not list(Path("data").glob("covid*"))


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


def test_an_index_of_a_newer_lucene_is_refused_with_the_remedy(index):
    (segments,) = index.glob("segments_*")
    data = bytearray(segments.read_bytes())
    created_by = 37 + data[33]  # after the header, the generation's name and the version
    assert data[created_by] == 9
    data[created_by - 3] = data[created_by] = 10
    data[-4:] = zlib.crc32(data[:-8]).to_bytes(4, "big")
    segments.write_bytes(data)
    with pytest.raises(GccpError, match=r"in the future.*Pyserini 2.*give dataset\.run"):
        lucene.Index(index)


def test_the_title_of_a_beir_index_is_read():
    indexer = pyserini_module("index.lucene").LuceneIndexer(
        args=["-index", str(Path("beir").resolve()), "-storeRaw"]
    )
    indexer.add_doc_raw(json.dumps({"id": "a", "title": "T", "text": "body", "contents": "T body"}))
    indexer.close()
    assert list(lucene.Index(Path("beir")).documents(["a", "b"])) == [Document("a", "T", "body")]
