import numpy as np
import pytest

from gccp.data import dense_search
from gccp.data.local import LocalDataset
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
    texts = [f"query: {one}" for one in SMALL_QUERIES.values()]
    vectors = embedded(texts + [f"passage: {one}" for one in SMALL_DOCS.values()])
    lines = [line.split() for line in (first / "run.trec").read_text().splitlines()]
    found = [float(line[4]) for line in sorted(lines)]
    assert found == pytest.approx((vectors[:2] @ vectors[2:].T).ravel(), abs=1e-5)
    assert cli(*local, "method=bm25", "depth=3") == [first]


def test_a_setting_that_would_go_unread_is_refused():
    with pytest.raises(GccpError, match=r"two first stages.*dataset\.run=false"):
        LocalDataset(write(SMALL), retriever="dense").load()
    with pytest.raises(GccpError, match=r"need dataset\.retriever=dense"):
        LocalDataset("data", dense={"model": "mine"})
