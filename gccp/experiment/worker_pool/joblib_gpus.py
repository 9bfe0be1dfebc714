"""Gives each of joblib's processes GPUs of its own. They would all take the first one."""

import json
import logging
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from hydra.core.utils import env_override
from omegaconf import read_write

from gccp.experiment.job import Job
from gccp.experiment.worker_pool.allocation import allocate, local_models, usable_gpus
from gccp.lm.local.gpus import VISIBLE

log = logging.getLogger(__name__)

OFFER = "GCCP_GPUS_ON_OFFER"


@contextmanager
def gpus_on_offer(launcher: Any, jobs: Sequence[Job]) -> Iterator[None]:
    """Within this block, joblib starts one process for each group of GPUs that holds any job."""
    is_joblib = "joblib" in str(launcher._target_).lower()
    by_models = {tuple(job.backends): job for job in jobs if is_joblib and local_models(job)}
    on_gpus = ((job, usable_gpus(job)) for job in by_models.values())
    allocations = [allocate(job, gpus) for job, gpus in on_gpus if gpus]
    groups = max(allocations, key=lambda found: found.needed).groups if allocations else []
    if not groups:
        yield
        return
    if not 0 < launcher.n_jobs <= len(groups):
        log.info("joblib runs %d jobs at a time, each on GPUs of its own.", len(groups))
        with read_write(launcher):
            launcher.n_jobs = len(groups)
    selectors = [",".join(gpu.selector for gpu in group) for group in groups]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        offer = json.dumps([os.getpid(), folder, selectors])
        with env_override({OFFER: offer}):
            yield


@cache
def claim_gpus() -> FileLock | None:
    """A process keeps its GPUs, and so its model, for as long as it lives and holds this lock."""
    if OFFER not in os.environ:
        return None
    parent, folder, selectors = json.loads(os.environ[OFFER])
    while parent != os.getpid():  # with one job at a time, joblib starts no process
        for number, selector in enumerate(selectors):
            lock = FileLock(Path(folder, str(number)))
            try:
                lock.acquire(timeout=0.1)
            except Timeout:
                continue
            os.environ[VISIBLE] = selector
            return lock
    return None
