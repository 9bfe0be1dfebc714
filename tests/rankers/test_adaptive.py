import math
from collections import defaultdict

import numpy as np
import pytest
from scipy import sparse
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct

from analysis.runs.loading import load_runs
from benchmarks.replay import MODELS, replay
from gccp import Reranker
from gccp.aggregation.posterior import Prior, posterior_mean
from gccp.data.trec import read_trec_run
from gccp.scheduling.scheduler import rank_all
from gccp.scheduling.words import stem_vectors
from tests.support.judges import ConstantJudge, Judge, rank_one, ranker_with, shuffled_query
from tests.support.processes import ROOT
from tests.support.rankings import untagged


def test_the_cosines_of_stems_by_hand():
    vectors = stem_vectors(["Trains and the train, rails", "A rail", "the of"])
    # "train" is in one text of three, twice, and "rail" in two.
    train = (1 + math.log(2)) * (1 + math.log(4 / 2))
    rail = 1 + math.log(4 / 3)
    cosine = rail / math.hypot(train, rail)
    expected = [[1, cosine, 0], [cosine, 1, 0], [0, 0, 0]]
    assert (vectors @ vectors.T).toarray() == pytest.approx(np.array(expected))


def test_the_posterior_is_scikit_learns_gaussian_process():
    random = np.random.default_rng(0)
    vectors = random.random((9, 5))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    first_stage, chances, likelihoods = random.random(9), random.random(9), -random.random(9)
    chances[6:] = likelihoods[3:] = np.nan

    def z(values):
        return (values - values.mean()) / values.std()

    # With these features, the dot product is the covariance.
    documents = np.hstack([0.9**0.5 * vectors, 0.1**0.5 * np.eye(9)])
    scored, scorer = [*range(6), *range(3)], [0] * 6 + [1] * 3
    observed = np.r_[z(np.log(chances[:6] / (1 - chances[:6]))), z(likelihoods[:3])]
    mean = 0.25 * z(first_stage)
    process = GaussianProcessRegressor(DotProduct(0, "fixed"), alpha=1.2, optimizer=None)
    process.fit(np.c_[documents[scored], 10**0.5 * np.eye(2)[scorer]], observed - mean[scored])
    expected = mean + process.predict(np.c_[documents, np.zeros((9, 2))])
    prior = Prior(0.25, 0.9, 1.2, duplicate=1)
    ours = posterior_mean(prior, first_stage, sparse.csr_array(vectors), [chances, likelihoods])
    assert ours == pytest.approx(expected, abs=1e-8)


def test_copies_of_a_text_count_as_one_score():
    # Four copies, each with four times the noise, are one observation of their common text.
    vectors, scores = sparse.csr_array(np.eye(2)[[0, 0, 0, 0, 1]]), np.array([2.0, 2, 2, 2, -3])
    belief = posterior_mean(Prior(0, 1, 1.2), np.zeros(5), vectors, [scores])
    pair = np.linalg.solve(np.eye(2) + 10 + 1.2 * np.eye(2), [0.5, -2])
    assert belief == pytest.approx(pair[[0, 0, 0, 0, 1]])


def test_the_schedule_runs_in_lockstep_and_asks_nothing_twice():
    judge, queries = Judge(), [shuffled_query(100, seed) for seed in range(3)]
    outcomes = rank_all(ranker_with(judge, "method=adaptive", "anchor=top-1"), queries)
    assert list(map(len, judge.waves)) == [3 * 30, 3 * 15, 3 * 15, 3 * 40]
    ranking = outcomes[0].draws[0]
    scored = {
        name: set(np.flatnonzero(~np.isnan(values))) for name, values in ranking.components.items()
    }
    assert set(range(30)) < scored["rg-yn"] > scored["qg"] == scored["gccp"]
    assert set(ranking.order[:20]) == scored["qg"]
    assert outcomes[0].ledger.total.prompts == 100
    alone = rank_one(Judge(), queries[0], "method=adaptive", "anchor=top-1").draws[0]
    assert alone.scores.tolist() == ranking.scores.tolist()


def test_a_deep_document_is_found_through_its_likeness_to_a_good_one():
    texts = [f"0 filler{n}" for n in range(100)]
    texts[3], texts[97] = "300 tortoise lifespan", "400 tortoise lifespan"
    settings = "method=adaptive", "method.rounds=[10,1]", "method.k=5", "method.second=[qg]"
    hits = Reranker(ranker_with(Judge(), *settings)).rerank("q", texts, [1.0] * 100)
    assert {hit.index for hit in hits[:2]} == {3, 97}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "texts", [["one"], ["a"] * 70, ["the same"] * 70, ["a b", "b c", "c"] * 30]
)
@pytest.mark.parametrize("scale", [None, 0, 1e306])
def test_with_nothing_to_go_by_the_first_stage_order_stands(texts, scale):
    scores = None if scale is None else [-scale * index for index in range(len(texts))]
    hits = Reranker(ranker_with(ConstantJudge(), "method=adaptive")).rerank("q", texts, scores)
    assert [hit.index for hit in hits] == list(range(len(texts)))
    assert all(math.isfinite(hit.score) and (0 < hit.probability < 1) == hit.read for hit in hits)


def test_a_live_run_equals_the_replay_of_a_full_one(tiny, cli, stored):
    common = [*tiny, "depth=20", "model.precision=float32"]
    (full,) = cli(*common, "method=pagc-qyg")
    schedule = ["method=adaptive", "method.rounds=[6,3,3]", "method.k=4"]
    (live,) = cli(*common, *schedule)
    first, *second = (
        f"'stored method.run={full}/components/{name}.trec'" for name in ("rg-yn", "qg", "gccp")
    )
    (again,) = cli(
        *common, *schedule, f"method.first={first}", f"method.second=[{','.join(second)}]"
    )
    assert untagged(again) == untagged(live)
    for folder in (live, again):
        files = stored(folder, "provenance")["components"].values()
        assert [len(read_trec_run(folder / file)["q1"]) for file in files] == [12, 4, 4]


@pytest.mark.slow
def test_the_target_on_six_larger_models(real_data):
    scores = real_data.parent / "reference-scores"
    if not scores.is_dir():
        pytest.skip("no reference-scores beside GCCP_DATA")
    ndcg = defaultdict(list)
    for model in MODELS:
        methods = ("pagc-yg", "adaptive", "scout")
        results = {method: replay(real_data, scores, "dl19", model, method) for method in methods}
        for method, result in results.items():
            ndcg[method].append(np.mean(result.per_query))
        assert results["adaptive"].tokens <= results["pagc-yg"].tokens / 3
        assert results["scout"].tokens <= results["pagc-yg"].tokens * 0.17
    gains = np.subtract(ndcg["adaptive"], ndcg["pagc-yg"])
    assert gains.mean() >= 0.024
    assert gains.min() >= -0.005
    rival = replay(real_data, scores, "dl19", MODELS[0], "cross-encoder")
    assert np.mean(ndcg["scout"]) >= np.mean(ndcg["pagc-yg"]) + 0.04
    assert np.mean(ndcg["scout"]) >= np.mean(rival.per_query) + 0.01


@pytest.mark.parametrize(("dataset", "extent"), [("dl19", []), ("scifact", ["limit=50"])])
@pytest.mark.slow
def test_at_depth_20_it_loses_nothing_with_two_thirds_of_the_tokens(
    real_data, cli, monkeypatch, tmp_path, dataset, extent
):
    monkeypatch.chdir(ROOT)
    places = [f"data_dir={real_data}", f"output_dir={tmp_path}", f"dataset={dataset}", *extent]
    cli("-cd", "results/replay", "-m", *places, "depth=20", "method=pagc-qyg,adaptive")
    adaptive, whole = load_runs(tmp_path)
    assert adaptive.overall() >= whole.overall()
    assert 0 < adaptive.mean_costs.tokens <= whole.mean_costs.tokens * 2 / 3


SCOUT = ["method=scout", "method.scout=qg", "anchor=top-1"]


@pytest.mark.parametrize(
    ("count", "waves"), [(100, [100, 15, 10, 12]), (14, [14, 14, 7]), (3, [3] * 3)]
)
def test_the_scout_reads_all_and_the_budget_follows_the_lists_length(count, waves):
    judge = Judge()
    ranker = ranker_with(judge, *SCOUT)
    (outcome,) = rank_all(ranker, [shuffled_query(count)])
    assert list(map(len, judge.waves)) == waves
    assert ranker.expected_prompts(count) == sum(waves)
    best = outcome.query.candidates[outcome.draws[0].order[0]]
    assert int(best.text) >= 0.9 * (count - 1)


def test_a_clear_answer_and_a_probability_are_the_language_models(server):
    """The scout likes the passage on goldfish, and the language model only that on trains."""
    passages = ["Goldfish grow all their lives.", "Trains run on rails."]
    passages += [f"Street {number} is closed for the market." for number in range(6)]
    usual = server.reply

    def reply(body):
        chance = 0.95 if "Passage: Trains" in str(body) else 0.02
        server.steps = [
            ("no", {"yes": math.log(chance), "no": math.log(1 - chance), "A": -9, "B": -9})
        ]
        return usual(body)

    server.reply = reply
    settings = {"model.concurrency": 1, "method.rounds": [7], "method.k": 7}
    reranker = Reranker.load("openai", "scout", model_name="mock", base_url=server.url, **settings)
    hits = reranker.rerank("do goldfish grow", passages)
    assert (hits[0].index, hits[0].read_by) == (1, ("cross-encoder", "rg-yn", "gccp"))
    assert [hit.probability for hit in hits[:7]] == pytest.approx([0.95] + [0.02] * 6)
    assert (hits[-1].read_by, hits[-1].read, hits.unread) == (("cross-encoder",), True, 0)
    assert 0 < hits[-1].probability < 0.02
