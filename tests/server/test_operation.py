"""Outages, deadlines, metrics and shutdown, with a mock model whose faults the test sets."""

import signal

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.serving import ask, reply, send, serving, wait_for

pytestmark = pytest.mark.slow


def body(count=2, word="document"):
    return {"query": "fish", "documents": [f"{word} {number}" for number in range(count)]}


@pytest.fixture
def model(server):
    return ["model=openai", "model.name=mock", f"model.base_url={server.url}", "method=rg-yn"]


def readiness(served):
    return ask(served, None, "/ready")[0]


def test_in_an_outage_all_fail_together_and_the_server_recovers(server, model, tmp_path):
    with serving(tmp_path / "log", *model, "model.retries=2", "model.concurrency=1") as served:
        assert readiness(served) == 200
        server.faults, server.delay, before = [500] * 999, 0.3, len(server.requests)
        waiting = [send(served, body(word=f"secret{number}")) for number in range(4)]
        replies = list(map(reply, waiting))
        assert [status for status, _ in replies] == [503] * 4
        assert sum("secret" in str(request) for request in server.requests[before:]) == 3
        assert (readiness(served), ask(served, None, "/health")[0]) == (503, 200)

        def recovers():
            server.faults, server.delay = [], 0
            server.logprobs, server.refuses = True, lambda _: None
            wait_for(lambda: readiness(served) == 200)
            assert ask(served, body())[0] == 200

        recovers()
        server.refuses = lambda _: "model not loaded"
        wait_for(lambda: readiness(served) == 503)  # with no request open
        replies.append(ask(served, body()))
        recovers()
        server.logprobs = False
        replies.append(ask(served, body()))
        recovers()
        assert [status for status, _ in replies] == [503] * 6

        server.refuses = lambda sent: "secret" in str(sent) and "exceeds the context size"
        bad, good = send(served, body(word="secret")), send(served, body())
        replies.append(reply(bad))
        assert (replies[-1][0], reply(good)[0], readiness(served)) == (400, 200, 200)
        assert "127.0.0.1" not in str(replies)
        log = served.log.read_text()
        assert all(cause in log for cause in ("500", "model not loaded", "no log-probabilities"))
        assert "secret" not in log


def test_ids_metrics_a_deadline_and_sigterm_with_a_model_that_hangs(server, model, tmp_path):
    limits = ["server.request_timeout=3", "server.shutdown_timeout=0.5", "server.keep_alive=9"]
    with serving(
        tmp_path / "log", *model, "method=adaptive", "method.second=[gccp]", *limits
    ) as served:
        long = {"query": "fish", "documents": [*body(61)["documents"][1:], "word " * 999][::-1]}
        long |= {"scores": list(range(61, 0, -1)), "max_tokens_per_doc": 100}
        for _ in range(3):
            response = send(served, long, **{"X-Request-ID": "trace-7"}).getresponse()
            assert (response.status, response.headers["X-Request-ID"]) == (200, "trace-7")
        forged = send(served, "{", **{"X-Request-ID": "a b"}).getresponse()
        assert f"{forged.headers['X-Request-ID']} /v1/rerank 400" in served.log.read_text()
        assert served.log.read_text().count("trace-7 warning: 1 of 61 documents were not read") == 1
        assert served.log.read_text().count("were not read") == 1

        families = text_string_to_metric_families(ask(served, None, "/metrics")[1])
        samples = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
        assert samples["gccp_requests_total", "/v1/rerank", "200"] == 3
        assert samples["gccp_request_seconds_count", "/v1/rerank"] == 4
        counts = [
            "documents_total",
            "documents_unread_total",
            "documents_cut_total",
            "open_requests",
        ]
        assert [samples[f"gccp_{name}",] for name in counts] == [183, 3, 3, 0]
        assert samples["gccp_tokens_total",] > 1000

        server.delay = 600
        assert ask(served, body())[0] == 504
        wait_for(lambda: ask(served, None, "/ready") == (503, {"status": "stuck"}))
        staying = send(served, body())
        wait_for(lambda: ask(served, None, "/health")[1]["requests"] == 1)
        served.process.send_signal(signal.SIGTERM)
        assert reply(staying)[0] == 503
        assert served.process.wait(20) == 0
