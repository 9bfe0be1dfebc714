"""What a sweep needs before it can run: devices, memory, downloads and optional libraries."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from gccp.errors import GccpError
from gccp.experiment.job import Job
from gccp.experiment.worker_pool.allocation import allocate, described, local_models, usable_gpus
from gccp.lm.local.memory import GB, headroom
from gccp.lm.local.model import LocalModel

log = logging.getLogger(__name__)

COMMON_GPU = 24 * GB


def needs(computing: Sequence[Job], unfinished: Sequence[Job], is_here: bool) -> list[str]:
    """The plan's lines on devices and downloads. Unless `is_here`, a launcher has the devices."""
    lines: list[str] = []
    for job in {tuple(job.backends): job for job in computing}.values():
        try:
            lines += _of_models(job, is_here)
        except GccpError as error:
            lines.append(f"{job.description.model} cannot run here yet. {error}")
    downloads = set()
    for dataset in {job.dataset.name: job.dataset for job in unfinished}.values():
        try:
            downloads.update(dataset.downloads())
        except GccpError as error:
            lines.append(f"Some datasets cannot be prepared yet. {error}")
    for name, size, folder in sorted(downloads):
        lines.append(f"To download: the index {name}, {size / GB:.2f} GB, into {folder}.")
    return list(dict.fromkeys(lines))


def warn_of_small_gpus(launcher: Any, jobs: Sequence[Job]) -> None:
    """The presets ask for one GPU of any kind, since only the user knows the cluster's kinds."""
    remote = (launcher.get("ray") or {}).get("remote") or {}
    has_kind = launcher.get("constraint") or launcher.get("gres") or remote.get("accelerator_type")
    if launcher.get("gpus_per_node") == 1 and not has_kind:
        count_key = "hydra.launcher.gpus_per_node"
        kind_key = "hydra.launcher.constraint"
    elif remote.get("num_gpus") == 1 and not has_kind:
        count_key = "hydra.launcher.ray.remote.num_gpus"
        kind_key = "+hydra.launcher.ray.remote.accelerator_type"
    else:
        return
    users = {model: job for job in jobs for model in local_models(job)}
    for model, job in users.items():
        with suppress(GccpError):  # its job will say why it cannot be loaded
            weights = _weights_on_a_gpu(model, job)
            needed = weights + headroom(weights)
            if needed > COMMON_GPU:
                gpus = math.ceil(weights / (COMMON_GPU - headroom(weights)))
                log.warning(
                    f"{model.name} needs about {needed / GB:.0f} GB of GPU memory, and each job "
                    f"asks for any one GPU. Choose a kind that holds it with {kind_key}=<kind>, or "
                    f"add {count_key}={gpus} for cards of 24 GB."
                )


def _of_models(job: Job, is_here: bool) -> Iterator[str]:
    models = local_models(job)
    for model in models:
        size = model.checkpoint.bytes_to_download()
        if size:
            yield f"To download: the weights of {model.name}, {size / GB:.1f} GB."
        if not is_here:
            weights = _weights_on_a_gpu(model, job)
            needed = (weights + headroom(weights)) / GB
            yield f"Each of the launcher's jobs needs about {needed:.1f} GB for {model.name}."
    if models and is_here:
        yield described(job, allocate(job, usable_gpus(job)))


def _weights_on_a_gpu(model: LocalModel, job: Job) -> float:
    return model.weight_bytes(4 if job.config["model"].get("precision") == "float32" else 2)
