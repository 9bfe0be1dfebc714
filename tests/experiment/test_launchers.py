"""Sweeps on joblib, submitit, a Ray head and Slurm."""

import os
import re
import shlex
import signal
import subprocess
from pathlib import Path

import pytest

from gccp.experiment.job import Job
from gccp.experiment.launch import launch_groups
from gccp.experiment.runner import Runner
from tests.support import clusters
from tests.support.judges import composer
from tests.support.plugins import FAULTY, write_files
from tests.support.processes import ROOT, RUN, needs, run
from tests.support.rankings import assert_same_ranking

# The paths are relative on purpose. A worker must read them as the submitter does.
DATA = {
    "data/queries.tsv": "1\twater tank\n2\ttank engine\n",
    "data/corpus.tsv": "a\tA water tank.\nb\tA tank engine.\nc\tA tank top.\n",
    "data/qrels.txt": "1 0 a 1\n2 0 b 1\n",
}
LOCAL = ["--config-dir", "own", "dataset=local", "dataset.path=data"]


@pytest.fixture(autouse=True)
def files():
    write_files({**DATA, **FAULTY})


def documented(launcher):
    """The command that docs/clusters.md gives for it."""
    page = (ROOT / "docs/clusters.md").read_text()
    return shlex.split(re.search(rf"^python run\.py (.*launcher={launcher}.*)", page, re.M)[1])


def cached_keys():
    logs = Path("user-cache").rglob("*.log")
    return [line.split()[1] for log in logs for line in log.read_text().splitlines() if line]


def assert_equals_a_local_sweep(table, sweep, cli):
    for local in cli(*sweep, "output_dir=local", "cache_dir=null"):
        launched = Path("outputs", *local.parts[1:])
        assert str(launched) in table
        # Other batches round the last digits differently.
        assert_same_ranking(launched / "run.trec", local / "run.trec", 1e-4)


def stalled_job():
    stalled = Path("stalled")
    clusters.wait_for(lambda: stalled.exists() and stalled.read_text(), "the job", 240)
    return stalled.read_text()


def assert_only_the_faulty_failed(result):
    errors = [line for line in result.stderr.splitlines() if line.startswith("error: ")]
    assert result.returncode == 1
    assert len(errors) == 2, result.stderr
    assert "CUDA error" in errors[0]
    assert "died" in errors[1]


def test_runs_that_share_prompts_wait_for_each_other():
    methods = ["pagc-qyg", "gccp", "bm25", "cascade", "qg", "rg-yn", "setwise", "pagc-yg"]
    jobs = [Job(composer(), ["dataset=demo", f"method={name}"], {}) for name in methods]
    assert [{job.ranker.name for job in wave} for wave in launch_groups(jobs, Runner())] == [
        {"bm25", "gccp", "qg", "rg-yn", "setwise"},
        {"cascade", "pagc-yg", "pagc-qyg"},
    ]


@pytest.mark.extras
@pytest.mark.parametrize(
    ("module", "launcher"),
    [
        ("submitit", "hydra/launcher=submitit_local"),
        ("hydra_plugins.hydra_joblib_launcher", "hydra/launcher=joblib hydra.launcher.n_jobs=2"),
    ],
)
def test_a_sweep_scores_each_prompt_once_and_outlives_its_jobs(
    module, launcher, served, server, cli
):
    pytest.importorskip(module)
    sweep = ["-m", *served, *LOCAL, "anchor=top-1", "+hydra.job.env_set.FOO=1"]
    result = run(*RUN, *sweep, *launcher.split(), "method=pagc-yg,raising,dying,rg-yn,gccp")
    assert_only_the_faulty_failed(result)
    assert len(server.requests) == 2 * 2 * 3
    assert_equals_a_local_sweep(result.stdout, [*sweep, "method=pagc-yg,rg-yn,gccp"], cli)


@needs("submitit")
def test_a_launcher_in_a_users_config_is_used():
    write_files({"own/mine.yaml": "defaults: [config, override /hydra/launcher: submitit_local]"})
    result = run(*RUN, "-m", "--config-name", "mine", *LOCAL, "method=bm25")
    assert result.returncode == 0, result.stderr
    assert list(Path("outputs/.launcher").glob("*/.submitit"))


@needs("submitit")
def test_slurm_that_is_not_there_is_a_short_error(refusal, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "srun" in refusal(*LOCAL, "method=bm25", "hydra/launcher=slurm")


SHARDED = ["method=pagc", "method.components=[stalling,adaptive,setwise]", "shards=2"]


@needs("ray")
def test_the_documented_command_on_a_ray_head_with_a_shard_that_is_killed(tiny, cli):
    sweep = [*tiny, *LOCAL]
    with clusters.ray_head() as inside:
        command = [*inside, *RUN, *documented("ray-gpu"), *sweep]
        result = run(*command, "method=raising,dying,qg,pagc-qg", timeout=900)
        assert len(cached_keys()) == len(set(cached_keys())) == 2 * 2 * 3
        with clusters.started(*command, *SHARDED, stdout=subprocess.PIPE, text=True) as submitter:
            os.kill(int(stalled_job()), signal.SIGKILL)
            table = submitter.communicate(timeout=240)[0]
    assert_only_the_faulty_failed(result)
    assert_equals_a_local_sweep(result.stdout, ["-m", *sweep, "method=qg,pagc-qg"], cli)
    assert len(cached_keys()) == len(set(cached_keys()))
    assert_equals_a_local_sweep(table, ["-m", *sweep, *SHARDED[:2]], cli)


@needs("submitit")
def test_the_documented_command_on_slurm_with_a_shard_that_is_killed_and_requeued(tiny, cli):
    sweep = [*tiny, *LOCAL]
    with clusters.slurm_node() as inside:
        command = [*inside, *RUN, *documented("slurm"), *sweep, *SHARDED]
        with clusters.started(*command, stdout=subprocess.PIPE, text=True) as submitter:
            job = stalled_job()
            assert "gpu" in run(*inside, "squeue", "-ho%b", "-j", job).stdout
            run(*inside, "scontrol", "requeue", job, check=True)
            table = submitter.communicate(timeout=300)[0]
    assert submitter.returncode == 0
    assert len(cached_keys()) == len(set(cached_keys())) > 2 * 3 * 3
    assert_equals_a_local_sweep(table, ["-m", *sweep, *SHARDED[:2]], cli)
