import importlib.util
import sys
import uuid

import pytest

from tests.support.collection import NDCG, PLAIN, write

pytestmark = pytest.mark.extras


@pytest.fixture
def collection(tmp_path, monkeypatch):
    monkeypatch.setenv("IR_DATASETS_HOME", str(tmp_path / "ir_datasets"))
    ir_datasets = pytest.importorskip("ir_datasets")
    folder = write(PLAIN).resolve()
    name = f"beir/test{uuid.uuid4().hex}"
    files = (str(folder / file) for file in ("collection.tsv", "queries.tsv", "qrels.txt"))
    ir_datasets.registry.register(name, ir_datasets.create_dataset(*files))
    return ["dataset=irds", f"dataset.id={name}", "method=bm25"]


@pytest.mark.parametrize("stage", ["retriever=bm25s", "retriever=lucene", "run=data/my.run"])
def test_each_first_stage_prepares_once(collection, cli, stored, monkeypatch, stage):
    if "lucene" in stage and not importlib.util.find_spec("pyserini"):
        pytest.skip("no Pyserini")
    (folder,) = cli(*collection, f"dataset.{stage}")
    assert stored(folder, "metrics")["mean"]["nDCG@10"] == pytest.approx(NDCG)
    monkeypatch.setitem(sys.modules, "ir_datasets", None)
    assert cli(*collection, f"dataset.{stage}") == [folder]


def test_mistakes_are_plain(collection, refusal, monkeypatch):
    assert "has no 'nope'" in refusal(*collection, "dataset.id=nope")
    assert "must be one of text" in refusal(*collection, "dataset.query_field=title")
    monkeypatch.setitem(sys.modules, "ir_datasets", None)
    assert 'pip install ".[irds]"' in refusal(*collection)
