"""How many copies of a job's models this machine holds, and on which devices."""

import os
from collections.abc import Sequence
from typing import NamedTuple

from gccp.errors import GccpError
from gccp.experiment.job import Job
from gccp.lm.local.gpus import VISIBLE, Gpu
from gccp.lm.local.memory import GB, headroom
from gccp.lm.local.model import LocalModel

Group = tuple[Gpu, ...]  # the GPUs of one copy. It is empty for a copy on the CPU.


class Allocation(NamedTuple):
    groups: list[Group]  # one for each copy. There is none if the model does not fit.
    needed: float  # bytes for one copy
    free: float  # bytes on all the devices that may be used


def local_models(job: Job) -> list[LocalModel]:
    return [model for model in job.backends.values() if isinstance(model, LocalModel)]


def reason_for_one_process(job: Job) -> str | None:
    """Why the job's models must run in this process, if they must."""
    models = local_models(job)
    named_gpus = {model.placement.asked_device for model in models} - {"auto", "cuda", "cpu", "mps"}
    reasons = {
        "it has no local model": not models,
        "it also asks a server": len(models) < len(job.backends),
        "it is timed": job.timing == "latency",
        "it only reads the cache": job.cache_only,
        "model.device_map or model.max_memory places its weights": not all(
            model.placement.is_automatic for model in models
        ),
        "its models are on different GPUs": len(named_gpus) > 1,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def uses_workers(job: Job) -> bool:
    """Even one GPU gains from a worker, which prepares prompts while it computes."""
    if job.workers == 1 or reason_for_one_process(job):
        return False
    return job.workers is not None or any(map(is_on_gpu, local_models(job)))


def usable_gpus(job: Job) -> list[Gpu]:
    on_gpus = [model.placement for model in local_models(job) if is_on_gpu(model)]
    if not on_gpus:
        return []
    placement = max(on_gpus, key=lambda found: ":" in found.asked_device)
    gpus = placement.usable_gpus()
    is_chosen = ":" in placement.asked_device or os.environ.get(VISIBLE)
    if gpus[0].is_busy and not is_chosen and uses_workers(job):
        raise GccpError(
            "Other processes are using every GPU. Wait for them, or share the one with the most "
            f"free memory by setting model.device=cuda:{gpus[0].index}."
        )
    return gpus


def allocate(job: Job, gpus: Sequence[Gpu]) -> Allocation:
    """`gpus` are those that the job may use."""
    models = [model for model in local_models(job) if is_on_gpu(model) or not gpus]
    weights = sum(model.weight_bytes(model.placement.dtype.itemsize) for model in models)
    needed = weights + headroom(weights, on_gpu=bool(gpus))
    wanted = job.workers if uses_workers(job) else 1
    if gpus:
        groups = _groups(gpus, weights)
        free = sum(gpu.free for gpu in gpus)
    else:
        free = models[0].placement.free_main_memory()
        groups = [()] * min(wanted or 1, int(free // needed))
    if wanted and wanted > max(len(groups), 1):
        raise GccpError(
            f"workers={wanted} needs that many copies of the model, at {needed / GB:.1f} GB each, "
            f"and the free devices hold {len(groups)}. Set workers=auto."
        )
    return Allocation(groups[:wanted], needed, free)


def described(job: Job, allocation: Allocation) -> str:
    """One line on the devices and the precision, the workers, and whether the model fits."""
    groups = allocation.groups
    models = local_models(job)
    names = " and ".join(f"{model.name} in {model.placement.precision}" for model in models)
    gpus = ", ".join("+".join(str(gpu.index) for gpu in group) for group in groups if group)
    place = f"GPU {gpus}" if gpus else models[0].placement.device
    count = "1 worker" if len(groups) == 1 else f"{len(groups)} workers"
    count = count if groups and uses_workers(job) else "one process"
    return (
        f"{names} runs on {place}, in {count}. It {'fits' if groups else 'does not fit'}: a copy "
        f"needs about {allocation.needed / GB:.1f} GB, and {allocation.free / GB:.1f} GB are free."
    )


def _groups(gpus: Sequence[Gpu], weights: float) -> list[Group]:
    """The GPUs with the most free memory go first, so that each copy uses as few as possible."""
    groups = []
    group: list[Gpu] = []
    for gpu in sorted(gpus, key=lambda found: -found.free):
        group.append(gpu)
        if sum(max(member.free - headroom(weights), 0) for member in group) >= weights:
            groups.append(tuple(sorted(group)))
            group = []
    return sorted(groups)


def is_on_gpu(model: LocalModel) -> bool:
    return model.placement.device.startswith("cuda")
