from pathlib import Path

import numpy as np
import pytest

from gccp.data.retrieval import dense as dense_search
from gccp.data.retrieval.dense import DenseSearch
from gccp.data.sources.local import LocalDataset
from gccp.errors import GccpError
from tests.support.collection import SMALL, SMALL_DOCS, SMALL_QUERIES, write

E5 = "intfloat/e5-small-v2"


def embedded(texts):
    """By stock transformers, as E5's model card has it."""
    from transformers import AutoModel, AutoTokenizer

    batch = AutoTokenizer.from_pretrained(E5)(texts, padding=True, return_tensors="pt")
    states = AutoModel.from_pretrained(E5)(**batch).last_hidden_state
    vectors = (states * batch["attention_mask"][..., None]).sum(1).detach().numpy()
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


@pytest.mark.extras
def test_scores_are_e5s_with_its_prefixes_and_a_sweep_encodes_once(cli, monkeypatch):
    pytest.importorskip("sentence_transformers")
    monkeypatch.setattr(dense_search, "BLOCK", 2)
    write(SMALL)
    local = ["dataset=local", "dataset.path=data", "dataset.run=false", "dataset.retriever=dense"]
    first, _ = cli("-m", *local, "method=bm25", "depth=3,2")
    assert first.parts[1] == "data-dense"
    assert cli.output.err.count("with the prefixes 'query: ' and 'passage: '") == 1
    texts = [f"query: {text}" for text in SMALL_QUERIES.values()]
    vectors = embedded(texts + [f"passage: {text}" for text in SMALL_DOCS.values()])
    lines = [line.split() for line in (first / "run.trec").read_text().splitlines()]
    found = [float(line[4]) for line in sorted(lines)]
    assert found == pytest.approx((vectors[:2] @ vectors[2:].T).ravel(), abs=1e-5)
    assert cli(*local, "method=bm25", "depth=3") == [first]


def test_a_setting_that_would_go_unread_is_refused():
    with pytest.raises(GccpError, match=r"two first stages.*dataset\.run=false"):
        LocalDataset(write(SMALL), retriever="dense").load()
    with pytest.raises(GccpError, match=r"need dataset\.retriever=dense"):
        LocalDataset("data", dense={"model": "mine"})


@pytest.mark.extras
def test_a_model_that_cannot_read_the_text_is_refused():
    library = pytest.importorskip("sentence_transformers")
    thai = {"queries.tsv": "1\tเต่ามีอายุยืนเท่าไร\n", "corpus.tsv": "a\tเต่ามีอายุยืน\nb\tเรือข้ามฟาก\n"}
    with pytest.raises(GccpError, match="cannot read the script of 1 of 1 queries"):
        LocalDataset(write(thai, "thai"), retriever="dense").load()
    library.SentenceTransformer(E5).save("model")
    for path in [*Path("model").glob("tokenizer*"), *Path("model").glob("vocab*")]:
        path.unlink()
    with pytest.raises(GccpError, match="lacks its tokenizer's files"):
        LocalDataset(write(SMALL), run=False, retriever="dense", dense={"model": "model"}).load()


def test_the_cache_knows_the_models_revision_and_e5_instruct_gets_its_instruction(monkeypatch):
    searches = []
    monkeypatch.setattr(DenseSearch, "_search", lambda *_: searches.append(1) or {"1": {"a": 1.0}})
    for commit in ("old", "old", "new"):
        monkeypatch.setattr("huggingface_hub.hf_hub_download", lambda *_, c=commit: f"{c}/config")
        DenseSearch(cache_dir="cache").search(list, {"1": "fish"}, 10)
    assert len(searches) == 2
    query_prefix, doc_prefix = DenseSearch("intfloat/multilingual-e5-large-instruct")._prefixes({})
    assert (query_prefix[:9], query_prefix[-8:], doc_prefix) == ("Instruct:", "\nQuery: ", "")
