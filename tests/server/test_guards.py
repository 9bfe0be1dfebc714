"""Limits, hang-ups and shutdown, with a mock model whose speed and faults the test sets."""

import signal
import socket
import time

import pytest

from gccp.server.defaults import served_ranker
from tests.support.judges import composer
from tests.support.serving import ask, reply, send, serving, wait_for


def body(count=2):
    return {"query": "fish", "documents": [f"document {index}" for index in range(count)]}


def test_limits_hang_ups_faults_and_sigterm(server, tmp_path):
    model = ["model=openai", "model.name=mock", f"model.base_url={server.url}", "method=rg-yn"]
    limits = ["max_queue=2", "max_body_bytes=20000", "max_prompts=500", "body_timeout=0.5"]
    settings = [*model, "model.retries=0", "model.concurrency=2", *(f"server.{k}" for k in limits)]
    with serving(tmp_path / "log", *settings) as served:

        def holds(count):
            wait_for(lambda: ask(served, None, "/health")[1]["requests"] == count)

        # The first is refused for its header alone, and the second as its chunks arrive.
        assert ask(served, "", **{"Content-Length": str(10**12)})[0] == 413
        assert ask(served, iter([b" " * 9000] * 5))[0] == 413
        assert ask(served, "{", **{"Content-Length": "9"})[0] == 408
        assert "server.max_prompts" in ask(served, body(501))[1]["message"]

        server.faults += [500] * 2
        assert ask(served, body())[0] == 503
        server.faults.clear()

        server.delay, before = 0.05, len(server.requests)
        leaving = [send(served, body(400)), send(served, body(400))]
        holds(2)
        assert ask(served, body())[0] == 429
        for connection in leaving:
            connection.close()
        holds(0)
        assert ask(served, body())[0] == 200
        time.sleep(0.2)
        assert len(server.requests) - before < 100

        staying = send(served, body(30))
        holds(1)
        served.process.send_signal(signal.SIGTERM)
        status, answer = reply(staying)
        assert (status, len(answer["results"])) == (200, 30)
        assert served.process.wait(30) == 0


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
        origin = served_ranker(["model.device=cpu", "method=pagc", voters, *settings], composer())
        return [backend.placement.precision for backend in origin.backends]

    assert precisions() == ["float32"] * 3
    assert precisions("model.precision=auto") == ["bfloat16"] * 3


@pytest.mark.parametrize(
    ("settings", "tokens", "reading"),
    [
        (["model=flan-t5-small", "method=rg-yn"], 512, "best-window"),
        (
            ["model=flan-t5-small", "method=rg-yn", "max_tokens.doc=128", "long_documents=cut"],
            128,
            "cut",
        ),
        (["method=cross-encoder"], 380, "best-window"),
    ],
)
def test_it_reads_as_much_as_the_model_takes_unless_told_otherwise(settings, tokens, reading):
    origin = served_ranker(settings, composer())
    assert (origin.method_identity()["max_tokens"]["doc"], origin.long_documents) == (
        tokens,
        reading,
    )
