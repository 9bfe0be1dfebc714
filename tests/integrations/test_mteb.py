import pytest

from gccp import GccpError, Reranker
from tests.support.collection import SMALL_DOCS, SMALL_QRELS, SMALL_QUERIES

pytestmark = pytest.mark.extras
CANDIDATES = {"1": ["3", "2", "1"], "2": ["2", "3", "1"]}


def local_task(top_ranked):
    from datasets import Dataset
    from mteb import TaskMetadata
    from mteb.abstasks import AbsTaskRetrieval

    def table(texts, **more):
        return Dataset.from_dict({"id": list(texts), "text": list(texts.values()), **more})

    class Local(AbsTaskRetrieval):
        metadata = TaskMetadata(
            name="Local",
            description="Two queries.",
            dataset={"path": "local/none", "revision": "1"},
            type="Reranking",
            category="t2t",
            eval_splits=["test"],
            eval_langs=["eng-Latn"],
            main_score="ndcg_at_10",
        )

        def load_data(self, **_):
            split = {
                "corpus": table(SMALL_DOCS, title=["", "Pets", ""]),
                "queries": table(SMALL_QUERIES),
                "relevant_docs": SMALL_QRELS,
                "top_ranked": top_ranked,
            }
            self.dataset, self.data_loaded = {"default": {"test": split}}, True

    return Local()


def test_mteb_scores_gccps_ranking_and_never_reuses_another_settings_result(tmp_path, monkeypatch):
    monkeypatch.setenv("MTEB_CACHE", str(tmp_path))
    mteb = pytest.importorskip("mteb")
    from gccp.integrations.mteb import GccpSearch

    def score(reranker, top_ranked=CANDIDATES, keep_order=True):
        model, cache = GccpSearch(reranker, keep_order), mteb.ResultCache(tmp_path)
        assert isinstance(model, mteb.models.SearchProtocol)
        result = mteb.evaluate(model, local_task(top_ranked), cache=cache, co2_tracker=False)
        return result.task_results[0].get_score()

    def mixed(*weights):
        settings = {"method.components": ["bm25", "qg"], "aggregation.weights": list(weights)}
        return Reranker.load("flan-t5-small", "pagc", precision="float32", **settings)

    with pytest.raises(GccpError, match="convert_to_reranking"):
        score(mixed(1, 0), None)
    # In the order given, the relevant documents are second and third.
    assert score(mixed(1, 0)) == pytest.approx((1 / 1.584962500721156 + 1 / 2) / 2, abs=1e-5)
    assert score(mixed(0, 1)) == 1


@pytest.mark.parametrize("method", ["bm25", "adaptive", "setwise", "pagc-qyg"])
def test_the_ranking_does_not_depend_on_the_order_of_the_candidates(method, tiny_t5):
    pytest.importorskip("mteb")
    from datasets import Dataset

    from gccp.integrations.mteb import GccpSearch

    reranker = Reranker.load("t5", method, model_name=tiny_t5, precision="float32")
    search, ids = GccpSearch(reranker), [f"d{number}" for number in range(12)]
    search.index(
        Dataset.from_dict({"id": ids, "text": [f"Text {n % 11} is here." for n in range(12)]})
    )
    queries = Dataset.from_dict({"id": ["q"], "text": ["a query"]})
    forwards, backwards = (
        list(search.search(queries, top_k=99, top_ranked={"q": order})["q"].items())
        for order in (ids, ids[::-1])
    )
    assert forwards == backwards
    assert [doc for doc, _ in forwards] not in (ids, ids[::-1])
    assert search.mteb_model_meta.revision != GccpSearch(reranker, True).mteb_model_meta.revision
