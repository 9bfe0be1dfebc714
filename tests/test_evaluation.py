import math
import shutil

import pytest

from gccp.errors import GccpError
from gccp.evaluation import evaluate, measure_names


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
