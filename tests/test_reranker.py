import copy
import doctest
import gc
import importlib
import pickle
import sys
import tracemalloc
from dataclasses import make_dataclass

import numpy as np
import pandas as pd
import pytest
from hydra import initialize_config_dir
from hydra._internal.core_plugins import structured_config_source
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from sklearn.isotonic import IsotonicRegression

from gccp import GccpError, Reranker
from gccp.config.sources import Sources
from gccp.data.sources.local import DemoDataset
from gccp.data.trec import read_trec_run
from tests.support.judges import Judge, ranker_with
from tests.support.plugins import write_files

PASSAGES = ["Trains run on rails.", "Goldfish grow to a foot long in a pond.", "Tea is a drink."]


@pytest.fixture(scope="module")
def reranker(tiny_t5):
    return Reranker.load("t5", model_name=tiny_t5, precision="float32")


def test_three_lines_find_the_answer_and_write_nothing(tmp_path):
    hits = Reranker.load(model="flan-t5-small", method="pagc-qy", precision="float32").rerank(
        "do goldfish grow", PASSAGES
    )
    assert (hits[0].index, hits[0].text, hits[0].score) == (1, PASSAGES[1], 1.0)
    assert hits[0].components["qg"] < 0 < hits[0].components["rg-yn"] < 1
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "passages", [[], ["one"], ["", " "], ["same", "other", "same"], ["{doc} ${m} </s>", "\ud83d"]]
)
def test_odd_lists_work_and_are_not_changed(reranker, passages):
    given = list(passages)
    hits = reranker.rerank("{query} ${oc.env:HOME}", given)
    assert given == passages
    assert sorted((hit.index, hit.text) for hit in hits) == list(enumerate(passages))


def test_duplicates_tie_in_input_order(reranker):
    twins = [hit for hit in reranker.rerank("q", ["same", "other", "same"]) if hit.text == "same"]
    assert [hit.index for hit in twins] == [0, 2]
    assert twins[0].score == twins[1].score


def test_many_queries_give_what_each_gives_alone(reranker):
    many = reranker.rerank_many(["fish", "tea", "none"], [PASSAGES, iter(PASSAGES[1:]), []])
    alone = reranker.rerank("tea", PASSAGES[1:])
    assert [hit.index for hit in many[1]] == [hit.index for hit in alone]
    assert [hits.anchor for hits in many] == [" ".join(PASSAGES), " ".join(PASSAGES[1:]), None]


def test_it_gives_the_command_lines_first_draw(tiny_t5, tiny, cli, stored):
    (folder,) = cli(*tiny, "anchor=top")
    query = DemoDataset().load(depth=6).queries[0]
    hits = Reranker.load("t5", anchor="top", model_name=tiny_t5).rerank(
        query.text, [c.text for c in query.candidates]
    )
    assert [query.candidates[hit.index].id for hit in hits] == list(
        read_trec_run(folder / "run.trec")["q1"]
    )[:6]
    assert hits.anchors == stored(folder, "anchors")["q1"][0]


def test_first_stage_scores_can_be_a_component():
    reranker = Reranker.load(method="pagc", **{"method.components": ["bm25"]})
    assert [hit.index for hit in reranker.rerank("q", PASSAGES)] == [0, 1, 2]
    assert [
        hit.score for hit in reranker.rerank("q", PASSAGES, np.array([1, 5, 2], "float32"))
    ] == [1, 0.25, 0]


def test_settings_are_text_and_the_cache_is_on_when_asked(server, tmp_path):
    template = '${m} \\${z} it\'s "{query}",\n[{doc}]\\'
    settings = {"model.base_url": server.url, "prompts.rg-yn.template": template}
    for _ in range(2):
        Reranker.load(
            "openai", "rg-yn", model_name="m", cache_dir=tmp_path / "a ${b}", **settings
        ).rerank("Q", ["D"])
    assert [r["messages"][0]["content"] for r in server.requests] == [
        '${m} \\${z} it\'s "Q",\n[D]\\'
    ]
    assert (tmp_path / "a ${b}").is_dir()


def test_it_loads_inside_another_hydra_program(tmp_path):
    with initialize_config_dir(str(tmp_path), version_base="1.3"):
        theirs = GlobalHydra.instance().hydra
        assert len(Reranker.load(method="bm25").rerank("q", PASSAGES)) == 3
        assert GlobalHydra.instance().hydra is theirs


@pytest.mark.parametrize("clone", [lambda r: pickle.loads(pickle.dumps(r)), copy.deepcopy])
@pytest.mark.parametrize("model", ["t5", "causal", "openai", "cross-encoder"])
def test_a_copy_made_after_use_loads_again(clone, model, tiny_t5, tiny_llama, server):
    used = Reranker.load(
        **{
            "t5": {"model": "t5", "model_name": tiny_t5, "long_documents": "best-window"},
            "causal": {"model": "causal", "model_name": tiny_llama, "method": "rankgpt"},
            "openai": {"model": "openai", "model_name": "m", "method": "pagc-yg"}
            | {"model.base_url": server.url, "cache_dir": "cache"},
            "cross-encoder": {"method": "cross-encoder"},
        }[model]
    )
    hits = used.rerank("fish", PASSAGES)
    assert len(pickle.dumps(used)) < 20_000
    assert clone(used).rerank("fish", PASSAGES) == hits == used.rerank("fish", PASSAGES)
    assert pickle.loads(pickle.dumps(hits)).anchors == hits.anchors


@pytest.mark.slow
def test_no_document_stays_in_memory(tiny_t5):
    reranker = Reranker.load("t5", "pagc-qy", model_name=tiny_t5)
    reranker.rerank("q", PASSAGES)
    tracemalloc.start()
    for call in range(3):
        reranker.rerank("q", [f"{call} {n} " + "word " * 200_000 for n in range(4)])
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 900_000


def test_top_k_gives_the_head_of_the_whole_ranking(reranker):
    whole = reranker.rerank("fish", PASSAGES)
    head = reranker.rerank("fish", PASSAGES, top_k=2)
    assert (head, head.anchor) == (whole[:2], whole.anchor)
    assert reranker.rerank_many(["fish"], [PASSAGES], top_k=np.int64(9)) == [whole]


def test_the_probability_is_an_isotonic_fit_of_rg_yns_to_the_final_order():
    ranker = ranker_with(Judge(), "method=pagc", "method.components=[rg-yn,bm25]")
    hits = Reranker(ranker).rerank("q", ["-50", "300", "10", "200", "-300", "0"])
    scores = [hit.components["rg-yn"] for hit in hits]
    assert scores != sorted(scores, reverse=True)
    expected = IsotonicRegression(increasing=False).fit_transform(range(len(scores)), scores)
    assert [hit.probability for hit in hits] == pytest.approx(expected)


@pytest.mark.parametrize("method", ["pagc-qyg", "cascade", "cross-encoder"])
def test_the_probability_compares_between_calls(method):
    reranker = Reranker.load("flan-t5-small", method)
    answer, other = (reranker.rerank("do goldfish grow", [PASSAGES[index]])[0] for index in (1, 0))
    assert 0 < other.probability < answer.probability < 1


@pytest.mark.parametrize("method", ["bm25", "qg", "gccp", "pagc-qsg", "setwise"])
def test_a_method_without_a_yes_or_no_has_no_probability(method):
    hits = Reranker(ranker_with(Judge(), f"method={method}")).rerank("q", ["1", "2"])
    assert [hit.probability for hit in hits] == [None, None]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.rerank("q", pd.DataFrame({"text": PASSAGES})), "pass one column"),
        (lambda r: r.rerank("q", ["a"], pd.DataFrame([[5.0]])), "pass one column"),
        (lambda r: r.rerank_many(pd.DataFrame({"q": ["a"]}), [["a"]]), "pass one column"),
        (lambda r: r.rerank("q", PASSAGES, top_k=0), "top_k must be"),
        (lambda r: r.rerank("q", "one string"), "must be a list"),
        (lambda r: r.rerank(" ", PASSAGES), "not empty"),
        (lambda r: r.rerank("q", ["a", None]), "Passage 1 is NoneType"),
        (lambda r: r.rerank("q", ["a"], [float("nan")]), "finite"),
        (lambda r: r.rerank("q", ["a"] * 5001), "first 5,000"),
        (lambda r: r.rerank_many(["q"], []), "one list"),
        (lambda r: r.load(method="nope"), "Choose from"),
        (lambda r: r.load(depth=5), "setting of run.py"),
        (lambda r: r.load(method="fusion", **{"method.runs": [__file__]}), "run files"),
    ],
)
def test_mistakes_are_named(reranker, call, message):
    with pytest.raises(GccpError, match=message):
        call(reranker)


def test_the_example_in_its_docstring():
    (example,) = doctest.DocTestFinder(recurse=False).find(Reranker, globs={"Reranker": Reranker})
    assert doctest.DocTestRunner().run(example) == (0, 3)


PLUG_IN = {
    "own/mine.py": "from gccp.rankers.first_stage import FirstStage\nclass Mine(FirstStage): ...\n",
    "own/method/mine.yaml": "_target_: mine.Mine\n",
}


def test_a_plug_in_survives_pickling_and_a_change_of_folder(monkeypatch):
    write_files(PLUG_IN)
    path = [*sys.path]
    pickled = pickle.dumps(Reranker.load(method="mine", config_dir="own"))
    monkeypatch.chdir("own/method")
    # As in a new process.
    sys.path[:] = path
    del sys.modules["mine"]
    hits = pickle.loads(pickled).with_settings(m=3).rerank("q", PASSAGES)
    assert [hit.text for hit in hits] == PASSAGES


def test_a_host_programs_schema_named_config_does_not_reach_a_config_dir(monkeypatch):
    write_files(PLUG_IN)
    store = ConfigStore.instance()
    monkeypatch.setattr(store, "repo", dict(store.repo))
    store.store("config", make_dataclass("Theirs", [("rate", float, 0.1)]))
    Sources.with_folder(None)
    importlib.reload(structured_config_source)  # as Hydra does when it starts a launcher's job
    assert Reranker.load(method="mine", config_dir="own").rerank("q", PASSAGES)
