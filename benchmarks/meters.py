"""Time, memory and the machine's matrix-product peak."""

import ctypes
import gc
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import psutil
import torch

from gccp.lm.local.integers import INTEGER_LINEARS
from gccp.lm.local.linear import Linear, Scaled

PRODUCTS_AT_A_TIME = 8


class Reading(NamedTuple):
    result: Any
    seconds: float
    extra_bytes: int  # the peak, above what was held before


def cpu_clock() -> float:
    """The CPU seconds of this process and its children, which other programs hardly change."""
    process = psutil.Process()
    return sum(sum(found.cpu_times()[:4]) for found in (process, *process.children()))


def measure(work: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> Reading:
    gc.collect()
    if sys.platform == "linux":
        ctypes.CDLL(None).malloc_trim(0)  # or one contender would reuse what another freed
    on_gpu = torch.cuda.is_available()
    process = psutil.Process()
    done = threading.Event()
    if on_gpu:
        torch.cuda.reset_peak_memory_stats()
    held = peak = torch.cuda.memory_allocated() if on_gpu else process.memory_info().rss

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.02):
            peak = max(peak, process.memory_info().rss)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    start = clock()
    result = work()
    seconds = clock() - start
    done.set()
    watcher.join()
    return Reading(result, seconds, (torch.cuda.max_memory_allocated() if on_gpu else peak) - held)


@torch.inference_mode()
def product_peak(precision: str, device: str, seconds: float = 1) -> float:
    """Operations a second of the fastest kernel that we know, sustained for so long."""
    size = 1024 if device == "cpu" else 8192
    dtype = getattr(torch, {"int8": "bfloat16", "int7": "float32"}.get(precision, precision))
    x, weight = torch.randn(2, size, size, dtype=dtype, device=device)
    layer = INTEGER_LINEARS.get(precision, Linear)(weight)
    product = partial(layer.product, layer.prepare(Scaled(x)))
    product()
    start = time.perf_counter()
    count = 0
    while time.perf_counter() - start < seconds:
        # Several at a time, so that a GPU seldom waits for the host.
        [product() for _ in range(PRODUCTS_AT_A_TIME)][-1].values[0, 0].item()
        count += PRODUCTS_AT_A_TIME
    return 2 * size**3 * count / (time.perf_counter() - start)


def encoder_operations(config: Any, lengths: list[int]) -> int:
    """In the encoder's matrix products. Leaving out the decoder understates our share a little."""
    inner = config.num_heads * config.d_kv
    weights = config.d_model * (4 * inner + (3 if config.is_gated_act else 2) * config.d_ff)
    return int(config.num_layers * sum(2 * n * weights + 4 * n * n * inner for n in lengths))
