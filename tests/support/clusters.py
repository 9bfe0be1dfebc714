"""A Ray head and a one-node Slurm, each in a network that has nothing but loopback."""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.processes import run

SLURM = """\
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/node.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
KillWait=1
ReturnToService=2
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
# The node claims to have what the preset asks for, twice over.
SlurmdParameters=config_overrides
GresTypes=gpu
NodeName=localhost CPUs=8 RealMemory=140000 Gres=gpu:2
PartitionName=gpu Nodes=localhost Default=YES State=UP
"""


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.2)


@contextmanager
def started(*command, **options):
    process = subprocess.Popen(list(map(str, command)), **options)
    try:
        yield process
    finally:
        process.terminate()
        process.wait(60)


@contextmanager
def loopback_only():
    """Gives the words that run a command there. Both programs listen on every address they see."""
    tools = all(map(shutil.which, ("unshare", "nsenter", "ip")))
    if not tools or run("unshare", "--net", "true").returncode:
        pytest.skip("cannot make a network namespace, which takes root")
    # With 127.0.0.1 alone, the resolver takes IPv4 to be off.
    script = "ip link set lo up && ip address add 127.0.0.2/8 dev lo && echo up && exec sleep 3600"
    with started("unshare", "--net", "sh", "-c", script, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        yield ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]


@contextmanager
def ray_head():
    """Gives the words that run a command beside it. It has a working folder of its own."""
    with loopback_only() as inside, tempfile.TemporaryDirectory() as folder:
        inside += ["env", f"RAY_TMPDIR={folder}", "RAY_USAGE_STATS_ENABLED=0"]
        inside += ["RAY_AUTH_MODE=token", f"RAY_AUTH_TOKEN={secrets.token_hex()}"]
        start = [Path(sys.executable).with_name("ray"), "start", "--head", "--block"]
        start += ["--num-cpus=8", "--num-gpus=2", "--include-dashboard=false"]
        start += ["--object-store-memory=100000000"]
        own_cache = {**os.environ, "XDG_CACHE_HOME": folder}
        with started(*inside, *start, cwd=folder, env=own_cache):
            wait_for(Path(folder, "ray/ray_current_cluster").exists, "Ray", 60)
            yield inside


@contextmanager
def slurm_node():
    """Gives the words that run a command beside it."""
    if not all(map(shutil.which, ("slurmctld", "slurmd", "munged"))):
        pytest.skip("Slurm is not installed")
    with loopback_only() as inside, tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "slurm.conf").write_text(SLURM.format(folder=folder))
        (folder / "gres.conf").write_text("Name=gpu File=/dev/null\nName=gpu File=/dev/zero\n")
        (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        (folder / "spool").mkdir()
        (folder / "munge.key").write_bytes(os.urandom(64))
        inside += ["env", f"SLURM_CONF={folder}/slurm.conf"]
        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        munge = [f"--{flag}={folder}/munge.{suffix}" for flag, suffix in files.items()]
        with started("munged", "--foreground", "--force", *munge):
            wait_for((folder / "munge.socket").exists, "munged")
            with (
                started(*inside, "slurmctld", "-D"),
                started(*inside, "slurmd", "-D", "-N", "localhost"),
            ):
                wait_for(lambda: run(*inside, "sinfo", "-ho%t").stdout == "idle\n", "Slurm", 30)
                try:
                    yield inside
                finally:
                    run(*inside, "scancel", "--partition=gpu")
