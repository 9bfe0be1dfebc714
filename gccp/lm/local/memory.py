"""How much memory a model needs, where its weights went, and what to do when memory runs out."""

import ctypes
import gc
import mmap
import re
import sys
from collections import Counter, defaultdict
from typing import Any

from gccp.errors import GccpError

GB = 1e9
SCALES = 1.06  # what a quantised weight's scales and zero points add
BITS_OF_METHOD = {"fp8": 8, "fbgemm_fp8": 8, "eetq": 8, "mxfp4": 4}
_SIZE = re.compile(r"\d+(\.\d+)?([KMG]i?B)?", re.IGNORECASE)


def weight_bytes(empty: Any, itemsize: int) -> float:
    """The size of a model on the meta device. The embeddings and the head are never quantised."""
    total = empty.num_parameters()
    bits = _quantised_bits(getattr(empty.config, "quantization_config", None) or {})
    if not bits:
        return float(total * itemsize)
    ends = filter(None, (empty.get_input_embeddings(), empty.get_output_embeddings()))
    whole = sum(weight.numel() for weight in {module.weight for module in ends})
    return float((total - whole) * bits / 8 * SCALES + whole * itemsize)


def headroom(weights: float) -> float:
    """The bytes to keep free for activations on each device. Flan-UL2's take about 2.5 GB."""
    return min(0.15 * weights, 4 * GB)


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


def whereabouts(model: Any) -> tuple[str, str | None]:
    """Where the weights are, and advice if that is slow."""
    sizes: Counter[str] = Counter()
    for weight in model.parameters():
        place = "offloaded" if weight.is_meta else f"on {weight.device}"
        sizes[place] += weight.numel() * weight.element_size()
    line = ", ".join(f"{size / GB:.1f} GB {place}" for place, size in sorted(sizes.items()))
    used = sum(place.startswith("on cuda") for place in sizes)
    if "offloaded" in sizes or (used and "on cpu" in sizes):
        return line, (
            "Offloaded weights are read again for every batch, which is many times slower. "
            "Use more or larger GPUs, a smaller model or a lower model.precision."
        )
    return line, None


def is_out_of_memory(error: BaseException) -> bool:
    """On MPS and on the CPU, PyTorch says so with a plain RuntimeError."""
    import torch

    is_worded_so = re.search("MPS backend out of memory|can't allocate memory", str(error))
    return isinstance(error, torch.OutOfMemoryError | MemoryError) or bool(is_worded_so)


def free_memory(device: str) -> None:
    import torch

    gc.collect()
    (torch.mps if device == "mps" else torch.cuda).empty_cache()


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


def refuse_parted_ties(model: Any, device_map: dict[str, Any]) -> None:
    """accelerate cannot load a weight that modules share, if only some of them are on disk."""
    names_of_weight = defaultdict(list)
    for name, weight in model.named_parameters(remove_duplicate=False):
        names_of_weight[id(weight)].append(name)
    for names in names_of_weight.values():
        if len({_is_under_disk(name, device_map) for name in names}) > 1:
            modules = ", ".join(name.rpartition(".")[0] for name in names)
            raise GccpError(
                f"model.device_map puts only some of the tied modules {modules} on disk, "
                "by their names or those of modules around them. Put only layers there, such as "
                "encoder.block, or set model.device_map=auto."
            )


def _is_under_disk(name: str, device_map: dict[str, Any]) -> bool:
    modules = (module for module, place in device_map.items() if place == "disk")
    return any(not module or f"{name}.".startswith(f"{module}.") for module in modules)
