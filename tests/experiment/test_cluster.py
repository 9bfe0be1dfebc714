import importlib.util
import os
import shutil
import socket
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support.judges import composer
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


def needs(module):
    skip = pytest.mark.skipif(not importlib.util.find_spec(module), reason=f"no {module}")
    return lambda test: pytest.mark.extras(skip(test))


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


def assert_sweep_equals_a_local_one(result, sweep, cli):
    assert result.returncode == 0, result.stderr
    for local in cli(*sweep, "output_dir=local", "cache_dir=null"):
        launched = Path("outputs", *local.parts[1:])
        assert str(launched) in result.stdout
        assert (launched / "run.trec").read_text() == (local / "run.trec").read_text()


@needs("submitit")
def test_a_sweep_on_submitit(tiny, cli):
    sweep = ["-m", *tiny, "method=pagc-qy,bm25"]
    assert_sweep_equals_a_local_one(run(*RUN, *sweep, "hydra/launcher=submitit_local"), sweep, cli)


@needs("ray")
def test_a_sweep_on_ray(tiny, cli):
    # Ray looks for an outside address as it starts, so it gets a network of loopback alone.
    isolated = [
        "unshare",
        "--map-root-user",
        "--net",
        "sh",
        "-c",
        'ip link set lo up && exec "$@"',
        "sh",
    ]
    if not shutil.which("unshare") or run(*isolated, "true").returncode:
        pytest.skip("cannot make a network namespace")
    sweep = ["-m", *tiny, "method=pagc-qy,bm25"]
    ray = ["hydra/launcher=ray-gpu", "hydra.launcher.ray.remote={num_gpus:0,num_cpus:1}"]
    with tempfile.TemporaryDirectory() as short_path:
        environment = {**os.environ, "RAY_USAGE_STATS_ENABLED": "0", "RAY_TMPDIR": short_path}
        result = run(*isolated, *RUN, *sweep, *ray, env=environment)
    assert_sweep_equals_a_local_one(result, sweep, cli)


@needs("submitit")
def test_the_slurm_config_asks_for_a_gpu_and_requeues():
    launcher = (
        composer().load(["hydra/launcher=slurm", "hydra.launcher.partition=a"]).hydra.launcher
    )
    assert launcher._target_.endswith("SlurmLauncher")
    assert (launcher.gpus_per_node, launcher.max_num_timeout, launcher.partition) == (1, 20, "a")
