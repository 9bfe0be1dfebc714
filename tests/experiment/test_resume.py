"""Real signals, and a real failure to write."""

import signal
import subprocess
import time
from pathlib import Path

import pytest

from tests.support.processes import RUN, only_run, run


def entries():
    return [
        line
        for log in Path("cache").rglob("*.log")
        for line in log.read_bytes().splitlines()
        if line
    ]


@pytest.fixture
def command(tiny):
    return [
        *tiny,
        "limit=10",
        "depth=15",
        "model.batch_tokens=600",
        "method.components=[rg-yn,gccp,setwise]",
    ]


@pytest.mark.slow
def test_killed_again_and_again_a_run_ends_as_one_left_alone(command, cli):
    (expected,) = cli(*command, "cache_dir=whole", "output_dir=alone")
    for stop, progress in ((signal.SIGKILL, 20), (signal.SIGINT, 150), (signal.SIGKILL, 330)):
        process = subprocess.Popen(
            [*RUN, *command, "cache_dir=cache"], stderr=subprocess.PIPE, text=True
        )
        while len(entries()) < progress and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(stop)
        message = process.communicate(timeout=60)[1]
        assert process.returncode == (130 if stop == signal.SIGINT else -9)
        assert "Traceback" not in message
        assert not list(Path("outputs").rglob("run.trec"))
    (resumed,) = cli(*command, "cache_dir=cache")
    assert (resumed / "run.trec").read_text() == (expected / "run.trec").read_text()
    keys = [line.split(b'"')[1] for line in entries()]
    assert len(keys) == len(set(keys))


@pytest.mark.slow
def test_a_disk_that_fills_up_stops_the_run_and_keeps_its_scores(served, server, cli):
    resource = pytest.importorskip("resource")
    command = [*served, "method=rg-yn", "depth=15", "limit=1", "model.concurrency=1"]
    server.steps = [("yes" * 200, {"yes": -0.1, "no": -3.0})]  # the cache keeps an answer's text

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))

    # Without -B, Python would leave cut bytecode in the environment, for other tests to trip on.
    result = run(RUN[0], "-B", *RUN[1:], *command, "cache_dir=cache", preexec_fn=small_disk)
    assert result.returncode == 1
    assert result.stderr.splitlines()[-1].startswith("error: Cannot write the score cache")
    assert 1 < len(server.requests) < 15
    cli(*command, "cache_dir=cache")
    assert len(server.requests) <= 15 + 1
    (expected,) = cli(*command, "cache_dir=null", "output_dir=alone")
    assert (only_run("outputs") / "run.trec").read_text() == (expected / "run.trec").read_text()
