import importlib.util
import sys
import uuid
from types import SimpleNamespace

import pytest

from gccp.data.sources.irds import IrDataset
from gccp.errors import GccpError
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


@pytest.fixture
def records(monkeypatch):
    """Serves records of ir_datasets' own classes, whose collections cannot be downloaded here."""
    ir_datasets = pytest.importorskip("ir_datasets")

    def serve(docs, queries, qrels=(), scored=(), **settings):
        source = SimpleNamespace(docs_cls=lambda: type(docs[0]))
        kinds = {"docs": docs, "queries": queries, "qrels": qrels, "scoreddocs": scored}
        for kind, members in kinds.items():
            setattr(source, f"has_{kind}", lambda members=members: bool(members))
            setattr(source, f"{kind}_iter", members if callable(members) else members.__iter__)
        monkeypatch.setattr(ir_datasets, "load", lambda _: source)
        return IrDataset("mine", data_dir=uuid.uuid4().hex, **settings).load()

    from ir_datasets import datasets, formats

    return SimpleNamespace(serve=serve, datasets=datasets, formats=formats)


def hits(collection):
    return [(candidate.id, candidate.text) for candidate in collection.queries[0].candidates]


def test_brights_excluded_documents_are_not_ranked(records):
    doc, qrel = records.formats.GenericDoc, records.formats.TrecQrel
    docs = [doc("a b.txt", "fish tank"), doc("c", "fish fish")]
    query = records.datasets.bright.BrightQuery("1", "fish", *[""] * 7)
    judged = [qrel("1", "a b.txt", 1, "0"), qrel("1", "c", -100, "0")]
    collection = records.serve(docs, [query], judged)
    assert hits(collection) == [("a_b.txt", "fish tank")]
    assert collection.qrels == {"1": {"a_b.txt": 1}}


def test_documents_with_no_default_text_take_the_fields_named(records):
    docs = [records.datasets.clinicaltrials.ClinicalTrialsDoc("a", "T", "c", "fish", "d", "e")]
    queries = [records.formats.GenericQuery("1", "fish")]
    with pytest.raises(GccpError, match=r"no default text.*doc_fields to one of title, condition"):
        records.serve(docs, queries)
    assert hits(records.serve(docs, queries, doc_fields=["title", "summary"])) == [("a", "T fish")]


def test_a_query_that_is_a_document_is_its_title(records):
    wapo = records.datasets.wapo
    docs = [wapo.WapoDoc("a", "", "fish", "", 0, "", "swim", (), ())]
    collection = records.serve(docs, [wapo.TrecBackgroundLinkingQuery("1", "a", "")])
    assert collection.queries[0].text == "fish"


def test_scoreddocs_and_diversity_qrels(records, caplog):
    formats = records.formats
    docs, queries = [formats.GenericDoc(d, d) for d in "ab"], [formats.GenericQuery("1", "x")]
    qrels = [formats.trec.TrecSubQrel("1", "a", grade, str(grade)) for grade in (2, 0)]
    scored = [formats.GenericScoredDoc("1", "a", 1.0), formats.GenericScoredDoc("1", "b", 2.0)]
    collection = records.serve(docs, queries, qrels, scored, retriever="scoreddocs")
    assert hits(collection) == [("b", "b"), ("a", "a")]
    assert collection.qrels == {"1": {"a": 2}}
    assert "highest grade" in caplog.text
    with pytest.raises(GccpError, match="has no scoreddocs"):
        records.serve(docs, queries, retriever="scoreddocs")


@pytest.mark.parametrize("error", [FileNotFoundError("disks45"), ImportError("no warc3")])
def test_an_error_names_its_own_cause(records, error):
    def queries():
        raise error

    with pytest.raises(GccpError, match=f"{error}.*ir-datasets.com"):
        records.serve([records.formats.GenericDoc("a", "a")], queries)
