"""How much memory a model needs, where its weights went, and what to do when memory runs out."""

import ctypes
import gc
import mmap
import platform
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gccp.errors import GccpError

GB = 1e9
M_TRIM_THRESHOLD = -1  # both from glibc's malloc.h
M_MMAP_THRESHOLD = -3
SCALES = 1.06  # what a quantised weight's scales and zero points add
BITS_OF_METHOD = {"fp8": 8, "fbgemm_fp8": 8, "eetq": 8, "mxfp4": 4}
_SIZE = re.compile(r"\d+(\.\d+)?([KMG]i?B)?", re.IGNORECASE)
# As CUDA, cuBLAS, cuDNN, Metal and the allocators of Linux and Windows put it.
_NO_MEMORY = re.compile(
    r"out ?of ?memory|alloc(ation)?_failed|(can't|cannot) allocate memory|not enough memory"
    r"|bad.alloc|invalid buffer size|insufficient memory|paging file is too small",
    re.IGNORECASE,
)


def weight_bytes(empty: Any, itemsize: int) -> float:
    """The size of a model on the meta device. The embeddings and the head are never quantised."""
    total = empty.num_parameters()
    bits = _quantised_bits(getattr(empty.config, "quantization_config", None) or {})
    if not bits:
        return float(total * itemsize)
    ends = filter(None, (empty.get_input_embeddings(), empty.get_output_embeddings()))
    whole = sum(weight.numel() for weight in {module.weight for module in ends})
    return float((total - whole) * bits / 8 * SCALES + whole * itemsize)


def headroom(weights: float, on_gpu: bool = True) -> float:
    """The bytes to keep free for activations on each device.

    A GPU's batch takes about 1 GB with Flan-T5-large, and 2.5 GB with Flan-UL2.
    """
    least = min(weights, 1.5 * GB) if on_gpu else 0
    return min(max(0.15 * weights, least), 4 * GB)


def memory_limits(limits: Any) -> dict[int | str, Any]:
    """`model.max_memory` as accelerate wants it: a GPU's key is its number."""
    example = "'model.max_memory={0:20GiB,cpu:60GiB}'"
    if not isinstance(limits, dict):
        raise GccpError(f"model.max_memory gives a size for each device, as in {example}.")
    found: dict[int | str, Any] = {}
    for device, size in limits.items():
        name = str(device).removeprefix("cuda:")
        if not ((name.isdigit() or name in ("cpu", "mps", "disk")) and _SIZE.fullmatch(str(size))):
            raise GccpError(f"Cannot read {device}:{size} in model.max_memory: write {example}.")
        found[int(name) if name.isdigit() else name] = int(size) if str(size).isdigit() else size
    return found


def is_out_of_memory(error: BaseException) -> bool:
    """PyTorch has an error type for this, but only its CUDA allocator raises that one."""
    import torch

    is_worded_so = isinstance(error, RuntimeError | OSError) and _NO_MEMORY.search(str(error))
    return isinstance(error, torch.OutOfMemoryError | MemoryError) or bool(is_worded_so)


def free_memory(device: str) -> None:
    import torch

    gc.collect()
    (torch.mps if device == "mps" else torch.cuda).empty_cache()


@contextmanager
def no_garbage_collection() -> Iterator[None]:
    """Importing PyTorch makes a million objects, which the collector would walk for a second."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def keep_freed_memory() -> None:
    """glibc would return each layer's activations to the system, and fault them in again.

    That took a sixth of a CPU's time. Now the process keeps up to 128 MB that it has freed.
    """
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(M_TRIM_THRESHOLD, 128 << 20)


def release_pages(weight: Any) -> None:
    """Gives back the memory of a weight that has been copied, and that nothing will read again.

    Weights are views of the checkpoint's memory map, which stays whole while any of them lives.
    """
    if sys.platform != "linux" or not weight.is_cpu or weight.untyped_storage().resizable():
        return
    libc = ctypes.CDLL(None)
    start = -(-weight.data_ptr() // mmap.PAGESIZE) * mmap.PAGESIZE
    length = (weight.data_ptr() + weight.nbytes - start) // mmap.PAGESIZE * mmap.PAGESIZE
    if length > 0 and weight.is_contiguous():
        libc.madvise(ctypes.c_void_p(start), ctypes.c_size_t(length), mmap.MADV_DONTNEED)
    # Temporary copies leave gaps in glibc's heap, of a quarter of the weights' size in all.
    if length > 1 << 20 and hasattr(libc, "malloc_trim"):
        libc.malloc_trim(0)


def _quantised_bits(settings: Any) -> float | None:
    settings = settings if isinstance(settings, dict) else settings.to_dict()
    for bits in (4, 8):
        if settings.get(f"load_in_{bits}bit"):
            return bits
    groups = (settings.get("config_groups") or {}).values()  # compressed-tensors
    stated = [(group.get("weights") or {}).get("num_bits") for group in groups]
    stated += [settings.get("bits"), BITS_OF_METHOD.get(settings.get("quant_method", ""))]
    return next(filter(None, stated), None)


def check_tied_weights(model: Any, device_map: dict[str, Any]) -> None:
    """accelerate cannot load a weight that modules share, if only some of them are on disk."""
    on_disk = tuple(f"{name}.".lstrip(".") for name, at in device_map.items() if at == "disk")
    names_of_weight = defaultdict(list)
    for name, weight in model.named_parameters(remove_duplicate=False):
        names_of_weight[id(weight)].append(name)
    for names in names_of_weight.values():
        if len({f"{name}.".startswith(on_disk) for name in names}) > 1:
            modules = ", ".join(name.rpartition(".")[0] for name in names)
            raise GccpError(
                f"model.device_map puts only some of the tied modules {modules} on disk, "
                "by their names or those of modules around them. Put only layers there, such as "
                "encoder.block, or set model.device_map=auto."
            )
