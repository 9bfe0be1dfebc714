"""Which GPUs a run gets, and what a plan says of them. The GPUs are pretended."""

from types import SimpleNamespace

import pytest
import torch

from gccp.errors import GccpError
from gccp.experiment.job import Job
from gccp.experiment.worker_pool import allocation
from gccp.experiment.worker_pool.pool import Pool
from gccp.lm.local import host_memory
from gccp.lm.local.device import Placement
from tests.support.collection import write
from tests.support.judges import composer
from tests.support.machines import GB, pretend_gpus
from tests.support.processes import needs


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    monkeypatch.setattr("huggingface_hub.hf_hub_download", lambda *_, **__: pytest.fail("asked"))


def job(*overrides):
    return Job(composer(), ["model=flan-ul2", "dataset=demo", *overrides], {})


def groups(*overrides):
    made = job(*overrides)
    found = allocation.allocate(made, allocation.usable_gpus(made))
    return [",".join(gpu.selector for gpu in group) for group in found.groups]


@pytest.mark.parametrize(
    ("free", "busy", "overrides", "expected"),
    [
        ([80] * 4, [], [], ["0", "1", "2", "3"]),
        ([24] * 4, [], [], ["0,1", "2,3"]),
        ([24] * 4, [0], [], ["1,2"]),
        ([24, 80, 24], [], [], ["0,2", "1"]),
        ([24] * 4, [1], ["model=flan-t5-large"], ["0", "2", "3"]),
        ([80] * 4, [], ["workers=2"], ["0", "1"]),
        ([80] * 4, [2], ["model.device=cuda:2"], ["2"]),
        ([24], [], [], []),
    ],
)
def test_each_copy_gets_the_fewest_idle_gpus_that_hold_it(
    monkeypatch, free, busy, overrides, expected
):
    pretend_gpus(monkeypatch, free, busy)
    assert groups(*overrides) == expected


def test_the_users_visible_devices_are_honoured(monkeypatch):
    pretend_gpus(monkeypatch, [80, 80])
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,GPU-abc")
    assert groups() == ["3", "GPU-abc"]


def test_what_cannot_be_had_is_refused(monkeypatch):
    pretend_gpus(monkeypatch, [24] * 4)
    with pytest.raises(GccpError, match="free devices hold 2"):
        groups("workers=4")
    pretend_gpus(monkeypatch, [50, 70], busy=[0, 1])
    with pytest.raises(GccpError, match=r"model\.device=cuda:1"):
        groups()


@pytest.mark.parametrize(
    ("override", "uses"),
    [
        ("workers=auto", True),
        ("workers=1", False),
        ("model.device=cpu", False),
        ("timing=latency", False),
        ("model.device_map=auto", False),
        ("method=bm25", False),
    ],
)
def test_which_runs_use_workers(monkeypatch, override, uses):
    pretend_gpus(monkeypatch, [80])
    assert allocation.uses_workers(job(override)) == uses


def test_one_process_prefers_one_idle_gpu_that_fits_to_a_spread(monkeypatch):
    pretend_gpus(monkeypatch, [80, 24, 80, 24], busy=[0])
    assert Placement().load_options("ul2", 39 * GB)["device_map"] == {"": "cuda:2"}
    pretend_gpus(monkeypatch, [80, 24, 24], busy=[0])
    assert Placement().load_options("ul2", 39 * GB)["max_memory"].keys() == {1, 2, "cpu"}


def test_memory_that_pytorch_keeps_counts_as_free(monkeypatch):
    pretend_gpus(monkeypatch, [2])
    monkeypatch.setattr(torch.cuda, "memory_reserved", lambda _: 20 * GB)
    monkeypatch.setattr(torch.cuda, "memory_allocated", lambda _: 5 * GB)
    assert Placement().load_options("xl", 12 * GB)["device_map"] == {"": "cuda:0"}


@pytest.mark.parametrize("device", ["auto", "cuda", "cuda:0"])
@pytest.mark.parametrize(
    ("built_for", "cause"), [("13.0", "driver of 580"), (None, "without CUDA")]
)
def test_a_gpu_that_pytorch_cannot_use_is_an_error(monkeypatch, device, built_for, cause):
    pretend_gpus(monkeypatch, [24], driver="550.54", is_usable=False)
    monkeypatch.setattr(torch.version, "cuda", built_for)
    with pytest.raises(GccpError, match=f"{cause}.* 550.54.*model.device=cpu.*/whl/cu126"):
        _ = Placement(device).device
    assert Placement("cpu").device == "cpu"


@pytest.mark.parametrize(
    "files",
    [
        {"self": "0::/job/step\n", "job/memory.max": "9000", "job/memory.current": "8000"}
        | {"job/memory.stat": "anon 6000\ninactive_file 2000\n", "job/step/memory.max": "max"},
        {"self": "4:memory:/job\n", "memory/job/memory.limit_in_bytes": "9000"}
        | {"memory/job/memory.usage_in_bytes": "8000"}
        | {"memory/job/memory.stat": "total_inactive_file 2000\n"},
    ],
)
def test_a_jobs_memory_limit_counts(monkeypatch, files):
    folder = write(files, "cgroup")
    monkeypatch.setattr(host_memory, "CGROUPS", folder)
    monkeypatch.setattr(host_memory, "OWN_CGROUPS", folder / "self")
    assert host_memory.free_host_memory() == 3000


def test_a_plan_says_whether_it_will_work_before_anything_is_downloaded(monkeypatch, cli):
    pretend_gpus(monkeypatch, [24] * 5, busy=[0])
    cli("-m", "model=flan-ul2", "anchor=spectral,top,random", "action=plan")
    plan = cli.output.out
    assert "flan-ul2 in bfloat16 runs on GPU 1+2, 3+4, in 2 workers. It fits" in plan
    assert "the weights of google/flan-ul2, 38.9 GB" in plan
    assert "the index msmarco-v1-passage, 2.17 GB" in plan or '".[pyserini]"' in plan
    rows = [[int(n.replace(",", "")) for n in line.split()[-3:]] for line in plan.splitlines()[1:4]]
    assert all(asked >= new for asked, new, _ in rows)
    assert f"about {sum(row[1] for row in rows):,} prompts" in plan


def test_the_next_model_waits_until_our_workers_have_left_the_gpus(monkeypatch):
    library = pretend_gpus(monkeypatch, [24])
    pool = Pool([tuple(allocation.usable_gpus(job()))])
    pid = pool._workers[0]._pid.result()
    polls = iter([True] * 3)
    dying = [SimpleNamespace(pid=pid, usedGpuMemory=20 * GB)]
    library.nvmlDeviceGetComputeRunningProcesses = lambda _: dying if next(polls, False) else []
    pool.close()
    assert groups("model=flan-t5-large") == ["0"]


@needs("hydra_plugins.hydra_joblib_launcher")
def test_under_joblib_jobs_on_gpus_take_turns_and_use_workers(monkeypatch, cli):
    pretend_gpus(monkeypatch, [24] * 2)
    uses_workers = []
    monkeypatch.setattr(
        "gccp.experiment.runner.Runner.carry_out",
        lambda _, job: uses_workers.append(allocation.uses_workers(job)),
    )
    cli("-m", "dataset=demo", "method=qg,rg-yn", "hydra/launcher=joblib")
    assert uses_workers == [True, True]
