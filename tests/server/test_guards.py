"""Limits, hang-ups and shutdown, with a mock model whose speed and faults the test sets."""

import signal
import socket
import time

import pytest

from gccp.server.defaults import served_ranker
from tests.support.serving import ask, reply, send, serving, wait_for


def body(count=2):
    return {"query": "fish", "documents": [f"document {index}" for index in range(count)]}


@pytest.fixture
def guarded(server, tmp_path):
    model = ["model=openai", "model.name=mock", f"model.base_url={server.url}", "method=rg-yn"]
    limits = ["max_queue=2", "max_body_bytes=20000", "max_prompts=500", "body_timeout=0.5"]
    settings = [*model, "model.retries=0", "model.concurrency=2", *(f"server.{k}" for k in limits)]
    with serving(tmp_path / "log", *settings) as served:
        yield served


def wait_for_open_requests(served, count):
    wait_for(lambda: ask(served, None, "/health")[1]["requests"] == count)


def test_a_request_past_a_limit_is_refused(guarded):
    # The first is refused for its header alone, and the second as its chunks arrive.
    assert ask(guarded, "", **{"Content-Length": str(10**12)})[0] == 413
    assert ask(guarded, iter([b" " * 9000] * 5))[0] == 413
    assert ask(guarded, "{", **{"Content-Length": "9"})[0] == 408
    assert "server.max_prompts" in ask(guarded, body(501))[1]["message"]


def test_a_failing_back_end_gives_503_until_it_recovers(guarded, server):
    server.faults += [500] * 2
    assert ask(guarded, body())[0] == 503
    server.faults.clear()
    assert ask(guarded, body())[0] == 200


def test_clients_that_hang_up_free_the_queue_and_their_prompts_are_dropped(guarded, server):
    server.delay = 0.05
    leaving = [send(guarded, body(400)), send(guarded, body(400))]
    wait_for_open_requests(guarded, 2)
    assert ask(guarded, body())[0] == 429
    for connection in leaving:
        connection.close()
    wait_for_open_requests(guarded, 0)
    assert ask(guarded, body())[0] == 200
    time.sleep(0.2)
    assert len(server.requests) < 100


def test_sigterm_lets_open_requests_finish(guarded, server):
    server.delay = 0.05
    staying = send(guarded, body(30))
    wait_for_open_requests(guarded, 1)
    guarded.process.send_signal(signal.SIGTERM)
    status, answer = reply(staying)
    assert (status, len(answer["results"])) == (200, 30)
    assert guarded.process.wait(30) == 0


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("server.host=0.0.0.0", "no key is set. Export one as GCCP_API_KEY"),
        ("server.api_key_env=NOT_SET", "empty or not set"),
        ("server.api_key_env=sk-secret", "not hold a key"),
        ("server.prot=1", "must be one of host, port"),
        ("server.port=[1]", "server.port must be a whole number"),
        ("depth=10", "a setting of run.py"),
        ("method=nope", "Choose from"),
        ("server.port={taken}", "Cannot listen on 127.0.0.1"),
    ],
)
def test_a_mistake_stops_it_before_the_model_loads(
    setting, message, refusal, no_weights, monkeypatch
):
    monkeypatch.delenv("GCCP_API_KEY", raising=False)
    no_weights()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        setting = setting.format(taken=taken.getsockname()[1])
        assert message in refusal("serve", "model=flan-t5-small", setting)


def test_on_a_cpu_it_takes_bfloat16_only_when_told(monkeypatch):
    monkeypatch.setattr("torch.cpu._is_avx512_bf16_supported", lambda: True)

    def precisions(*settings):
        voters = 'method.components=[qg,"gccp model=flan-t5-base",monot5]'
        origin = served_ranker(["model.device=cpu", "method=pagc", voters, *settings], None)
        return [backend.placement.precision for backend in origin.backends]

    assert precisions() == ["float32"] * 3
    assert precisions("model.precision=auto") == ["bfloat16"] * 3
