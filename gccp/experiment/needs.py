"""What a sweep needs before it can run: devices, memory, downloads and optional libraries."""

import importlib.util
import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from gccp.errors import GccpError, missing_extra
from gccp.experiment.dry_run import DryRunner
from gccp.experiment.job import Job
from gccp.experiment.runner import Runner
from gccp.experiment.worker_pool.allocation import allocate, described, local_models, usable_gpus
from gccp.lm.local.memory import GB, headroom
from gccp.lm.local.model import LocalModel
from gccp.lm.local.weights import hub_disk

log = logging.getLogger(__name__)

COMMON_GPU = 24 * GB
SAMPLED_QUERIES = 3  # by which a sweep sees whether the cache has a run's answers


def needs(computing: Sequence[Job], unfinished: Sequence[Job], is_here: bool) -> list[str]:
    """A plan's lines on whether it will work. Unless it `is_here`, a launcher has the devices."""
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
    if computing and not any(line.startswith("To download") or " yet. " in line for line in lines):
        lines.append("No weights and no index need to be downloaded.")
    return list(dict.fromkeys(lines))


def download_weights(jobs: Sequence[Job], runner: Runner) -> None:
    """A launcher's jobs would each download them, on nodes that may have no network."""
    dry_runner = DryRunner(runner)
    for job in jobs:
        try:
            lacking = [m for m in local_models(job) if m.checkpoint.bytes_to_download()]
            if job.cache_only or not lacking:
                continue
            is_known = job.caches and all(model.has_entries() for model in job.caches)
            parts = dry_runner.forecast(job, SAMPLED_QUERIES, True).parts if is_known else None
            if parts is None or any(part.uncached for part in parts):
                for model in lacking:
                    model.checkpoint.download()
        except GccpError as error:
            log.warning("%s Each job will try for itself.", error)
            return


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
    is_served = any(model.is_remote for model in job.backends.values())
    if is_served and not importlib.util.find_spec("openai"):
        raise missing_extra("openai", "openai")
    for model in models:
        size = model.checkpoint.bytes_to_download()
        if size:
            folder, free = hub_disk()
            room = "which is too little" if size > free else "which is enough"
            yield (
                f"To download: the weights of {model.name}, {size / GB:.1f} GB, into {folder}. "
                f"It has {free / GB:.1f} GB free, {room}."
            )
        if not is_here:
            weights = _weights_on_a_gpu(model, job)
            needed = (weights + headroom(weights)) / GB
            yield f"Each of the launcher's jobs needs about {needed:.1f} GB for {model.name}."
    if models and is_here:
        yield described(job, allocate(job, usable_gpus(job)))


def _weights_on_a_gpu(model: LocalModel, job: Job) -> float:
    return model.weight_bytes(4 if job.config["model"].get("precision") == "float32" else 2)
