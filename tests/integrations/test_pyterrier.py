import pytest

from gccp import GccpError, Reranker
from gccp.data.sources.local import DemoDataset
from tests.support.judges import ConstantJudge, ranker_with

pt = pytest.importorskip("pyterrier")
pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.extras

from gccp.integrations.pyterrier import GccpTransformer  # noqa: E402

COMPONENTS = ("qg_score", "rg-yn_score", "gccp_score")


@pytest.fixture(scope="module")
def sample():
    collection = DemoDataset().load(6, 3, True)
    results = pd.DataFrame(
        {
            "qid": q.id,
            "query": q.text,
            "docno": c.id,
            "score": c.score,
            "rank": index,
            "text": c.text,
        }
        for q in collection.queries
        for index, c in enumerate(q.candidates)
    )
    qrels = pd.DataFrame(
        {"qid": query, "docno": doc, "label": grade}
        for query, grades in collection.qrels.items()
        for doc, grade in grades.items()
    )
    return results, results[["qid", "query"]].drop_duplicates(), qrels


@pytest.fixture(scope="module")
def transformer(tiny_t5):
    return GccpTransformer(Reranker.load("t5", model_name=tiny_t5, precision="float32", m=2))


def test_an_experiment_gives_the_command_lines_figure(sample, transformer, tiny, cli, stored):
    results, topics, qrels = sample
    first = pt.Transformer.from_df(results)
    table = pt.Experiment([first, first >> transformer], topics, qrels, ["ndcg_cut_10"])
    settings = ["model.precision=float32", "m=2", "method=bm25,pagc-qyg", "depth=6"]
    for folder, value in zip(cli("-m", *tiny, *settings), table["ndcg_cut_10"], strict=True):
        top = pt.io.read_results(str(folder / "run.trec")).query("rank <= 6")
        assert pt.Evaluate(top, qrels, ["ndcg_cut_10"])["ndcg_cut_10"] == pytest.approx(value)


def test_columns_are_kept_the_input_is_untouched_and_row_order_is_no_matter(sample, transformer):
    results = sample[0].assign(mine=lambda frame: frame["docno"] + "!")
    shuffled = results.sample(frac=1, random_state=0).set_axis([7] * len(results))
    before = shuffled.copy()
    ranked, other = transformer(results), transformer(shuffled)
    pd.testing.assert_frame_equal(shuffled, before)
    assert set(ranked) == {*results, *COMPONENTS}
    assert (ranked["mine"] == ranked["docno"] + "!").all()
    assert ranked["rank"].tolist() == [*range(6)] * 3
    assert other.sort_values(["qid", "rank"])["docno"].tolist() == ranked["docno"].tolist()


def test_ties_keep_first_stage_order_for_the_evaluator(sample):
    results = sample[0].drop(columns=["score", "rank"]).rename(columns={"text": "body"})
    ranked = GccpTransformer(Reranker(ranker_with(ConstantJudge())), "body")(results)
    assert ranked["docno"].tolist() == results["docno"].tolist()
    assert (ranked.groupby("qid")["score"].diff().dropna() < 0).all()


def test_pyterrier_can_inspect_it_and_wrong_frames_are_named(sample, transformer):
    (needed,) = pt.inspect.transformer_inputs(transformer)
    assert set(needed) == {"qid", "query", "docno", "text"}
    assert set(pt.inspect.transformer_outputs(transformer, needed)) == {
        *needed,
        "score",
        "rank",
        *COMPONENTS,
    }
    with pytest.raises(pt.validate.InputValidationError, match="text"):
        transformer(sample[0].drop(columns="text"))
    with pytest.raises(GccpError, match="several queries"):
        transformer(sample[0].assign(qid="1"))
    with pytest.raises(GccpError, match="pass its text"):
        transformer(sample[0].assign(text=None))


def test_the_component_columns_give_the_score(sample, transformer):
    ranked = transformer(sample[0]).query("qid == 'q1'")
    components = ranked[list(COMPONENTS)]
    scaled = (components - components.min()) / (components.max() - components.min())
    assert scaled.mean(axis=1).tolist() == pytest.approx(ranked["score"].tolist(), abs=1e-6)


def test_a_grid_search_tunes_settings_with_one_loaded_model(sample, tiny_t5):
    results, topics, qrels = sample

    def load(**settings):
        return Reranker.load("t5", "gccp", model_name=tiny_t5, precision="float32", **settings)

    stage = GccpTransformer(load())
    (backend,) = stage.reranker.backends
    pipeline = pt.Transformer.from_df(results) >> stage
    grid = {stage: {"z": [1, 4], "anchor": ["spectral", "top-1"]}}
    value, best = pt.GridSearch(pipeline, grid, topics, qrels, "map", return_type="both")[1:]
    figures = [
        pt.Evaluate(GccpTransformer(load(z=z, anchor=anchor))(results), qrels, ["map"])["map"]
        for z in (1, 4)
        for anchor in ("spectral", "top-1")
    ]
    assert value == max(figures) > min(figures)
    assert [stage.get_parameter(name) for _, name, _ in best] == [found for *_, found in best]
    assert stage.reranker.backends == [backend]
