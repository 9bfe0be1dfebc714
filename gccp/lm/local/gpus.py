"""The GPUs that this process may use, and why it may have none.

NVIDIA's management library answers without a CUDA context, which would take memory on a GPU that
is somebody else's, and fails on one in exclusive mode.
"""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from gccp.errors import GccpError
from gccp.lm.local.memory import GB

VISIBLE = "CUDA_VISIBLE_DEVICES"
CONTEXT_BYTES = 0.5 * GB  # about what CUDA itself takes when a process first uses a GPU
# The oldest driver for each major version of CUDA, by NVIDIA's release notes.
LEAST_DRIVERS = {12: 525, 13: 580}
WHEELS = {12: "cu126", 13: "cu130"}

# In a container, the driver reports this process under another id, so it keeps its own record.
_used_here: set[int] = set()


class Gpu(NamedTuple):
    index: int  # type: ignore[assignment]  # PyTorch's number for it
    free: float  # bytes
    is_busy: bool  # with another process's work

    @property
    def selector(self) -> str:
        """The value of CUDA_VISIBLE_DEVICES that shows a process this GPU alone."""
        visible = os.environ.get(VISIBLE)
        return visible.split(",")[self.index].strip() if visible else str(self.index)


def visible_gpus() -> list[Gpu]:
    import torch

    return [gpu(index) for index in range(torch.cuda.device_count())]


def gpu(index: int) -> Gpu:
    import torch

    # PyTorch keeps memory that it has freed, and can use that again.
    kept = torch.cuda.memory_reserved(index) - torch.cuda.memory_allocated(index)
    is_ours = index in _used_here or torch.cuda.memory_reserved(index) > 0
    # AMD's GPUs and the parts of a divided one are unknown to the library.
    with suppress(Exception), _management_library() as nvml:
        handle = nvml.nvmlDeviceGetHandleByUUID(
            f"GPU-{torch.cuda.get_device_properties(index).uuid}"
        )
        free = nvml.nvmlDeviceGetMemoryInfo(handle).free + kept - (0 if is_ours else CONTEXT_BYTES)
        processes = nvml.nvmlDeviceGetComputeRunningProcesses(handle)
        others = [process for process in processes if process.pid != os.getpid()]
        is_disguised = is_ours and len(others) == len(processes)
        return Gpu(index, max(free, 0), len(others) > is_disguised)
    try:
        return Gpu(index, float(torch.cuda.mem_get_info(index)[0] + kept), False)
    except RuntimeError:  # another process holds it in exclusive mode
        return Gpu(index, 0, True)


def idle_first(gpus: list[Gpu]) -> list[Gpu]:
    """The GPUs that nobody else uses. If there is none, the one with the most room."""
    idle = [found for found in gpus if not found.is_busy]
    return idle or sorted(gpus, key=lambda found: -found.free)[:1]


def mark_used(index: int) -> None:
    _used_here.add(index)


def has_cuda() -> bool:
    """Whether PyTorch can use a GPU. It raises if there is one that it cannot use."""
    import torch

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the error below says it better
        if torch.cuda.is_available():
            return True
        count = torch.cuda.device_count()
    driver = None
    with suppress(Exception), _management_library() as nvml:
        driver = str(nvml.nvmlSystemGetDriverVersion())
        if os.environ.get(VISIBLE, "all").strip() not in ("", "-1", "NoDevFiles"):
            count = count or nvml.nvmlDeviceGetCount()
    if count:
        raise GccpError(
            f"This machine has a GPU that PyTorch {torch.__version__} cannot use. "
            f"{_remedy(torch, driver)} To run on the CPU, set model.device=cpu."
        )
    return False


def _remedy(torch: Any, driver: str | None) -> str:
    major = int(driver.split(".")[0]) if driver else LEAST_DRIVERS[12]
    possible = [cuda for cuda, least in LEAST_DRIVERS.items() if least <= major]
    built_for = int(torch.version.cuda.split(".")[0]) if torch.version.cuda else None
    has = f"the driver is {driver}" if driver else "the driver does not answer (see nvidia-smi)"
    if built_for is None:
        cause = f"It is a build without CUDA, and {has}."
    elif built_for in LEAST_DRIVERS:
        cause = f"It needs an NVIDIA driver of {LEAST_DRIVERS[built_for]} or later, and {has}."
    else:
        cause = f"It is built for CUDA {torch.version.cuda}, and {has}."
    if not possible:
        return f"{cause} Update the driver."
    if driver and built_for in possible:
        return f"{cause} Check nvidia-smi and {VISIBLE}."
    release = torch.__version__.partition("+")[0]
    index = f"https://download.pytorch.org/whl/{WHEELS[max(possible)]}"
    return f"{cause} Run: pip install --force-reinstall torch=={release} --index-url {index}."


@contextmanager
def _management_library() -> Iterator[Any]:
    import pynvml

    pynvml.nvmlInit()
    try:
        yield pynvml
    finally:
        pynvml.nvmlShutdown()
