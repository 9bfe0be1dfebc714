import json
import math
import os
import random
import shutil
from contextlib import suppress

import ir_measures
import pytest

from gccp.errors import GccpError
from gccp.runs.measures import evaluate, measure_names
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
def test_ids_with_a_hyphen_keep_their_own_err():
    hits = {"7": {"x": 3.0}, "v2-7": {"b": 9.0}}
    metrics = evaluate([hits], {"7": {"a": 1}, "v2-7": {"b": 1}}, ["ERR@10"])
    assert metrics["per_query"] == {"7": {"ERR@10": 0}, "v2-7": {"ERR@10": 0.0625}}
    assert metrics["mean"] == {"ERR@10": 0.03125}


def supported_measures():
    """Each kind that the installed providers have, plain and with its usual parameters."""
    for name, kind in sorted(ir_measures.measures.registry.items()):
        forms = [name, f"{name}@3", f"{name}(rel=2)", f"{name}(rel=2)@3", f"{name}@0.5"]
        forms += [f"{name}(judged_only=True)@3", f"{name}(dcg='exp-log2')@3"]
        for form in forms if name == kind.NAME else ():
            with suppress(GccpError):
                yield measure_names([form])[-1]


def random_case(seed):
    """Query 1 has no hit, 2 has no relevant document, and 3 only negative grades."""
    chance = random.Random(seed)
    docs = [f"d-{number}" for number in range(12)]
    qrels = {
        str(q): {d: chance.randint(-1, 3) for d in chance.sample(docs, 7)} for q in range(1, 9)
    }
    qrels["2"] = dict.fromkeys(qrels["2"], 0)
    qrels["3"] = dict.fromkeys(qrels["3"], -1)
    hits = {str(q): {d: chance.random() for d in chance.sample(docs, 8)} for q in range(2, 10)}
    return qrels, hits


@pytest.mark.skipif(not shutil.which("perl"), reason="no perl")
@pytest.mark.parametrize("seed", range(2))
def test_every_measure_is_what_ir_measures_gives_whatever_the_ids(seed):
    qrels, hits = random_case(seed)
    renamed = [{f"v{q}-7": value for q, value in table.items()} for table in (qrels, hits)]
    # trec_eval crashes on a query whose grades are all negative.
    qrels["3"] = dict.fromkeys(qrels["3"], 0)
    names = list(dict.fromkeys(supported_measures()))
    assert len(names) > 40
    for name in names:
        ours = evaluate([renamed[1]], renamed[0], [name])["mean"]
        try:
            theirs = ir_measures.parse_measure(name).calc_aggregate(qrels, hits)
        except ZeroDivisionError:
            assert name.startswith("Accuracy")
        else:
            assert ours[name] == pytest.approx(theirs), name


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


def test_a_wrong_value_in_a_run_of_the_first_release_is_corrected(cli, stored):
    command = ["dataset=demo", "method=bm25", "measures=[NumQ]"]
    (folder,) = cli(*command)
    (folder / "evidence.json").unlink()
    metrics = stored(folder, "metrics")
    metrics["mean"]["NumQ"] = 1.0
    provenance = stored(folder, "provenance")
    del provenance["files"], provenance["corrections"]
    for name, value in (("metrics", metrics), ("provenance", provenance)):
        (folder / f"{name}.json").write_text(json.dumps(value))
    cli(*command)
    assert cli.output.err.count("Recomputed NumQ") == 1
    assert stored(folder, "metrics")["mean"]["NumQ"] == 10
