import shutil
from pathlib import Path

import pytest

from gccp.cache.model import CachedModel
from gccp.lm.local.t5.model import T5
from gccp.lm.requests import Labels
from tests.support.requests import ask, generations, mixed_requests, prompt

CACHE = Path("cache")


def computed(backend, requests, **options):
    """How many of the requests a new process would have to compute."""
    counts, compute = [], backend.compute
    backend.compute = lambda encoded: counts.append(len(encoded)) or compute(encoded)
    ask(CachedModel(backend, CACHE, **options), requests)
    return sum(counts)


def test_cached_answers_keep_their_cost_and_load_no_weights(tiny_t5, no_weights):
    requests = [*mixed_requests(), *generations()]
    first = ask(CachedModel(T5(tiny_t5), CACHE), requests)
    no_weights()
    assert ask(CachedModel(T5(tiny_t5), CACHE), requests) == first
    assert all(answer.cost.seconds > 0 and answer.hardware for answer in first)


def test_the_key_is_all_that_decides_a_score_and_no_more(tiny_t5):
    name = shutil.copytree(tiny_t5, "model")
    text = "word " * 128
    request = Labels(prompt("q", text), ("no", "yes"))

    def model(**settings):
        return T5(name, **{"precision": "float32", **settings})

    assert computed(model(), [request, request]) == 1
    assert computed(model(batch_tokens=7), [request]) == 0
    assert computed(model(), [Labels(prompt("q", text + "beyond the cut"), ("no", "yes"))]) == 0
    assert computed(model(), [Labels(prompt("q", "other"), ("no", "yes"))]) == 1
    assert computed(model(), [Labels(request.prompt, ("No", "Yes"))]) == 1
    assert computed(model(), [Labels(request.prompt, ("no", "yes"), "Well")]) == 1
    assert computed(model(precision="bfloat16"), [request]) == 1
    assert computed(model(), [request], for_latency=True) == 1

    weights = Path(name, "model.safetensors")
    weights.write_bytes(weights.read_bytes()[:-4] + bytes(4))
    assert computed(model(), [request]) == 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:-20],
        lambda data: data.replace(b"-", b"+", 1),
        lambda data: data[:-9] + bytes(9),
    ],
    ids=["torn", "flipped", "zeroed"],
)
def test_a_damaged_entry_alone_is_recomputed_with_a_warning(tiny_t5, caplog, damage):
    requests = mixed_requests()[:5]
    computed(T5(tiny_t5), requests)
    (log,) = CACHE.rglob("*.log")
    log.write_bytes(damage(log.read_bytes()))
    assert computed(T5(tiny_t5), requests) == 1
    assert caplog.text.count("torn or corrupt") == 1
    assert computed(T5(tiny_t5), requests) == 0
    assert caplog.text.count("torn or corrupt") == 1
