"""Several processes on one run, as `accelerate launch` or torchrun starts them."""

import atexit
import os
from datetime import timedelta
from typing import Any, TypeVar

from gccp.errors import GccpError

Shared = TypeVar("Shared")


def is_in_process(hydra: Any) -> bool:
    """Whether a sweep's jobs run one after another in this process, and not by a launcher."""
    return str(hydra.launcher._target_).endswith(".BasicLauncher")


def process_count() -> int:
    # A scheduler may set WORLD_SIZE too, but only a launcher gives the rank and the address.
    launched = "RANK" in os.environ and "MASTER_ADDR" in os.environ
    return int(os.environ.get("WORLD_SIZE", 1)) if launched else 1


def process_rank() -> int:
    return int(os.environ["RANK"]) if process_count() > 1 else 0


def from_all(value: Shared) -> list[Shared]:
    """Waits for every process, and gives each one's value in order of rank."""
    if process_count() == 1:
        return [value]
    import torch.distributed as distributed

    if not distributed.is_initialized():
        # Gloo even on GPUs: only Python objects travel, and one shard may end hours after another.
        distributed.init_process_group("gloo", timeout=timedelta(days=7))
        atexit.register(distributed.destroy_process_group)
    values: list[Any] = [None] * process_count()
    try:
        distributed.all_gather_object(values, value)
    except RuntimeError as error:
        raise GccpError(
            "Another process of this run has stopped. Its scores are cached: launch again."
        ) from error
    return values
