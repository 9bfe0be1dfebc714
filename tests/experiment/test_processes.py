"""Under `accelerate launch`, the first process does the work."""

import os
import socket
import sys

import pytest

from tests.support.processes import RUN, only_run, run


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


@pytest.mark.slow
def test_two_processes_write_what_one_does(cli):
    command = ["dataset=demo", "method=bm25"]
    result = accelerate(*command)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("nDCG@10") == 1
    assert only_run("outputs").name == cli(*command, "output_dir=single")[0].name


def test_the_first_process_keeps_the_launchers_gpus_and_several_machines_are_refused(
    monkeypatch, cli, refusal
):
    def launched(**variables):
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5,6")
        for name, value in {"WORLD_SIZE": 2, "LOCAL_WORLD_SIZE": 2, **variables}.items():
            monkeypatch.setenv(name, str(value))
        return "dataset=demo", "method=bm25"

    assert cli(*launched(RANK=1)) == []
    assert len(cli(*launched(RANK=0))) == 1
    assert os.environ["CUDA_VISIBLE_DEVICES"] == "4,5"
    assert "several machines" in refusal(*launched(RANK=0, WORLD_SIZE=4))
