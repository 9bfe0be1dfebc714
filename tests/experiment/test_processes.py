import os
import socket
import sys
from pathlib import Path

from tests.support.processes import RUN, only_run, run

FAILING = """
import os
from gccp.rankers.first_stage import FirstStage

class Failing(FirstStage):
    def rank(self, task):
        if os.environ["RANK"] == "1" and os.path.exists("fail"):
            os._exit(3)
        return super().rank(task)
"""


def accelerate(*overrides):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    launch = [
        sys.executable,
        "-m",
        "accelerate.commands.launch",
        "--multi_gpu",
        "--num_processes=2",
    ]
    address = ["--main_process_ip=127.0.0.1", f"--main_process_port={port}"]
    loopback = {**os.environ, "GLOO_SOCKET_IFNAME": "lo"}
    return run(*launch, *address, RUN[1], *overrides, env=loopback)


def test_two_processes_write_what_one_does(tiny, cli, stored):
    command = [*tiny, "limit=5", "anchor=top", "cache_dir=null", "model.device=cpu"]
    result = accelerate(*command)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("nDCG@10") == 1
    sharded, (single,) = only_run("outputs"), cli(*command, "output_dir=single")
    assert (sharded.name, stored(sharded, "provenance")["processes"]) == (single.name, 2)
    assert stored(sharded, "metrics") == stored(single, "metrics")
    assert stored(sharded, "anchors") == stored(single, "anchors")
    ours, theirs = (
        [line.split()[:4] for line in (f / "run.trec").open()] for f in (sharded, single)
    )
    assert ours == theirs


def test_when_one_process_fails_nothing_is_written_and_nothing_hangs():
    Path("own/method").mkdir(parents=True)
    Path("own/failing.py").write_text(FAILING)
    Path("own/method/failing.yaml").write_text("_target_: failing.Failing\n")
    Path("fail").touch()
    command = ["--config-dir", "own", "dataset=demo", "method=failing", "limit=3"]
    assert accelerate(*command).returncode != 0
    assert not list(Path("outputs").rglob("run.trec"))
    Path("fail").unlink()
    assert accelerate(*command).returncode == 0
    assert only_run("outputs").name.startswith("failing")
