"""First calls from threads, in a process that has imported nothing yet. CI repeats it on 3.12."""

import sys

import pytest

from tests.support.processes import run

RACE = """
import sys, threading, warnings
from concurrent.futures import ThreadPoolExecutor
from gccp import Reranker

warnings.simplefilter("ignore")
def load():
    return Reranker.load("t5", model_name=sys.argv[1], precision="bfloat16", cache_dir="cache")

shared = load() if sys.argv[2] == "one" else None
start = threading.Barrier(4)
def first_call(_):
    start.wait()
    hits = (shared or load()).rerank("tortoises", ["A ferry leaves.", "Tortoises live long."])
    return tuple((hit.index, hit.components["qg"]) for hit in hits)

with ThreadPoolExecutor(4) as pool:
    rankings = set(pool.map(first_call, range(4)))
import torch
print(len(rankings), torch.get_default_dtype())
"""


@pytest.mark.parametrize("rerankers", ["one", "four"])
@pytest.mark.slow
def test_four_first_calls_at_once_give_one_ranking(tiny_t5, rerankers):
    result = run(sys.executable, "-c", RACE, tiny_t5, rerankers)
    assert result.stdout == "1 torch.float32\n", result.stderr
