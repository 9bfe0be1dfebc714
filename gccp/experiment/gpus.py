"""Tells the submitter when a cluster's jobs ask for less GPU memory than their models need."""

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from gccp.errors import GccpError
from gccp.experiment.job import Job
from gccp.lm.local.memory import GB, headroom
from gccp.lm.local.model import LocalModel

log = logging.getLogger(__name__)

COMMON_GPU = 24 * GB


def warn_of_small_gpus(launcher: Any, jobs: Sequence[Job]) -> None:
    """The presets ask for one GPU of any kind, since only the user knows the cluster's kinds."""
    remote = (launcher.get("ray") or {}).get("remote") or {}
    if launcher.get("gpus_per_node") == 1 and not (
        launcher.get("constraint") or launcher.get("gres")
    ):
        count, kind = "hydra.launcher.gpus_per_node", "hydra.launcher.constraint"
    elif remote.get("num_gpus") == 1 and not remote.get("accelerator_type"):
        count = "hydra.launcher.ray.remote.num_gpus"
        kind = "+hydra.launcher.ray.remote.accelerator_type"
    else:
        return
    models = {model: job for job in jobs for model in job.backends.values()}
    for model, job in models.items():
        if not isinstance(model, LocalModel):
            continue
        with suppress(GccpError):  # its job will say why it cannot be loaded
            weights = model.weight_bytes(
                4 if job.config["model"].get("precision") == "float32" else 2
            )
            if (needed := weights + headroom(weights)) > COMMON_GPU:
                gpus = math.ceil(weights / (COMMON_GPU - headroom(weights)))
                log.warning(
                    f"{model.name} needs about {needed / GB:.0f} GB of GPU memory, and each job "
                    f"asks for any one GPU. Choose a kind that holds it with {kind}=<kind>, or "
                    f"add {count}={gpus} for cards of 24 GB."
                )
