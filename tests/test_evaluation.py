import json
import math
import os
import shutil

import pytest

from gccp.errors import GccpError
from gccp.evaluation import evaluate, measure_names, warn_of_grade_one
from tests.support.processes import RUN, only_run, run


def test_draws_are_averaged_and_a_query_without_hits_counts_0():
    draws = [{"1": {"a": 2.0, "b": 1.0}}, {"1": {"b": 2.0, "a": 1.0}}]
    metrics = evaluate(draws, {"1": {"a": 1}, "2": {"a": 1}}, measure_names(["MRR@10"]))
    assert metrics["per_query"]["1"] == pytest.approx(
        {"nDCG@10": (1 + 1 / math.log2(3)) / 2, "RR@10": 0.75}
    )
    assert metrics["mean"]["RR@10"] == 0.375
    assert [draw["RR@10"] for draw in metrics["draws"]] == [0.5, 0.25]


@pytest.mark.parametrize("grade", [0, -1, -2, -1000])
def test_negative_grades_count_as_not_relevant(grade):
    run = {query: {"a": 2.0, "b": 1.0} for query in "12"}
    metrics = evaluate([run], {"1": {"a": grade}, "2": {"a": grade, "b": 1}}, ["nDCG@10", "AP"])
    assert metrics["per_query"]["1"] == {"nDCG@10": 0, "AP": 0}
    assert metrics["per_query"]["2"] == pytest.approx({"nDCG@10": 1 / math.log2(3), "AP": 0.5})


@pytest.mark.skipif(not shutil.which("perl"), reason="no perl")
def test_a_measure_that_cannot_take_the_ids_is_a_plain_error():
    with pytest.raises(GccpError, match="numeric query ids"):
        evaluate([{"q": {"a": 1.0}}], {"q": {"a": 1}}, ["ERR@10"])


@pytest.mark.parametrize("seed", [2, 5])
def test_no_measure_disturbs_another_whatever_the_hash_seed(seed, stored):
    gains = "nDCG(gains={0:0,1:1,2:3,3:7})@10"
    command = [*RUN, "dataset=demo", "method=bm25", f'measures=["{gains}"]']
    run(*command, env={**os.environ, "PYTHONHASHSEED": str(seed)}, check=True)
    means = stored(only_run("outputs"), "metrics")["mean"].values()
    assert [round(mean, 4) for mean in means] == [0.5861, 0.5869]


def test_counts_are_sums():
    hits = {"1": {"a": 2.0, "b": 1.0}, "2": {"a": 1.0}}
    metrics = evaluate([hits], {"1": {"a": 1, "c": 1}, "2": {"b": 1}}, ["NumQ", "NumRet", "NumRel"])
    assert metrics["mean"] == {"NumQ": 2, "NumRet": 3, "NumRel": 3}


def test_a_value_that_is_not_defined_is_left_out_aloud(caplog):
    hits = {"1": {"a": 2.0, "b": 1.0}, "2": {"b": 1.0}}
    metrics = evaluate([hits], {"1": {"a": 1, "b": 0}, "2": {"a": 1, "b": 0}}, ["Accuracy"])
    assert metrics == {"mean": {"Accuracy": 1}, "per_query": {"1": {"Accuracy": 1}, "2": {}}}
    assert "not defined for 1 of the 2 queries" in caplog.text


def test_a_wrong_value_in_an_older_run_is_pointed_out(cli, stored):
    command = ["dataset=demo", "method=bm25", "measures=[NumQ]"]
    (folder,) = cli(*command)
    (folder / "evidence.json").unlink()
    metrics = stored(folder, "metrics")
    metrics["mean"]["NumQ"] = 1.0
    (folder / "metrics.json").write_text(json.dumps(metrics))
    cli(*command)
    assert cli.output.err.count("holds a wrong") == cli.output.err.count("right value is 10.0") == 1


@pytest.mark.parametrize(
    ("name", "measure", "advice"),
    [
        ("dl19", "AP", "use AP(rel=2)."),
        ("msmarco-passage/trec-dl-2020/judged", "R@100", "use R(rel=2)@100."),
        ("2019qrels-pass.txt", "RR@10", "use RR(rel=2)@10."),
        ("dl19", "AP(rel=2)", None),
        ("dl19", "nDCG@20", None),
        ("msmarco-document/trec-dl-2019", "AP", None),
        ("nfcorpus", "AP", None),
    ],
)
def test_a_binary_measure_on_trec_dl_says_from_which_grade_it_counts(name, measure, advice, caplog):
    warn_of_grade_one([name], {"q": {"a": 1, "b": 3}}, [measure])
    assert advice in caplog.text if advice else not caplog.text
