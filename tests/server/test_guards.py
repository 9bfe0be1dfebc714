"""Limits, hang-ups and shutdown, with a mock model whose speed and faults the test sets."""

import signal
import socket
import time

import pytest

from tests.support.mock_server import MockServer
from tests.support.serving import ask, reply, send, serving, wait_for


def body(count=2):
    return {"query": "fish", "documents": [f"document {index}" for index in range(count)]}


@pytest.fixture(scope="module")
def server():
    with MockServer().running() as mock:
        yield mock


def with_limits(server, log):
    model = ["model=openai", "model.name=mock", f"model.base_url={server.url}", "method=rg-yn"]
    limits = ["max_queue=2", "max_body_bytes=20000", "max_prompts=500", "body_timeout=0.5"]
    settings = [*model, "model.retries=0", "model.concurrency=2", *(f"server.{k}" for k in limits)]
    return serving(log, *settings)


@pytest.fixture(scope="module")
def guarded(server, tmp_path_factory):
    with with_limits(server, tmp_path_factory.mktemp("guarded") / "log") as served:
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


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "exit_status"), [(signal.SIGTERM, 0), (signal.SIGINT, 130)])
def test_a_signal_lets_open_requests_finish(server, tmp_path, stop, exit_status):
    server.delay = 0.05
    with with_limits(server, tmp_path / "log") as served:
        staying = send(served, body(30))
        wait_for_open_requests(served, 1)
        served.process.send_signal(stop)
        status, answer = reply(staying)
        assert (status, len(answer["results"])) == (200, 30)
        assert served.process.wait(30) == exit_status


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("server.host=0.0.0.0", "no key is set. Export one as GCCP_API_KEY"),
        ("server.api_key_env=NOT_SET", "empty or not set"),
        ("server.api_key_env=sk-secret", "not hold a key"),
        ("server.prot=1", "must be one of host, port"),
        ("server.port=[1]", "server.port: Input should be a valid integer"),
        ("server.wave_size=0", "server.wave_size: Input should be greater than 0"),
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
