import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gccp.cache.model import CachedModel
from gccp.lm.base import Backend
from gccp.lm.local.t5.model import T5
from gccp.lm.requests import Answer, Generation, Labels
from tests.support.requests import ask, generations, mixed_requests, prompt, whole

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
def test_a_damaged_entry_alone_is_recomputed(tiny_t5, damage):
    requests = mixed_requests()[:5]
    computed(T5(tiny_t5), requests)
    (log,) = CACHE.rglob("*.log")
    log.write_bytes(damage(log.read_bytes()))
    assert computed(T5(tiny_t5), requests) == 1
    assert computed(T5(tiny_t5), requests) == 0


class Echo(Backend):
    """Answers with the prompt, one answer to a batch."""

    name = "echo"
    encoded = 0

    def identity(self):
        return {"name": self.name}

    def hardware(self):
        return "none"

    def encode(self, requests):
        self.encoded += len(requests)
        return [whole(request.prompt) for request in requests]

    def compute(self, encoded):
        return ({text: Answer(text=text)} for text in encoded)


def numbered(query, numbers):
    return [Generation(prompt(query, f"passage {n}"), 1) for n in numbers]


def test_later_runs_of_a_sweep_do_not_encode_what_an_earlier_one_has_read():
    stored = ask(CachedModel(Echo(), CACHE), numbered("q", range(5)))
    backend = Echo()
    for _ in range(3):
        assert ask(CachedModel(backend, CACHE), numbered("q", range(5))) == stored
    assert backend.encoded == 5
    mixed = numbered("q", [7, 0, 7, 4])
    done = []
    answers = CachedModel(backend, CACHE).answer(mixed, done.append)
    assert [answer.text for answer in answers] == [whole(request.prompt) for request in mixed]
    assert sum(done) == 4
    ask(CachedModel(backend, Path("other")), mixed)
    assert computed(Echo(), mixed) == 0
    assert ask(CachedModel(Echo(), Path("other"), cache_only=True), mixed)


def test_threads_share_one_model(caplog, monkeypatch):
    monkeypatch.setattr("gccp.cache.model.MAX_REMEMBERED", 10)
    lm = CachedModel(Echo(), CACHE)
    calls = [numbered(f"q{n % 3}", range(n // 4, n // 4 + 8)) for n in range(200)]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            answers = list(pool.map(lambda requests: ask(lm, requests), calls))
    finally:
        sys.setswitchinterval(interval)
    requests = [request for call in calls for request in call]
    assert [a.text for call in answers for a in call] == [whole(r.prompt) for r in requests]
    assert computed(Echo(), requests) == 0
    assert not caplog.text
