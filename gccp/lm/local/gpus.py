"""The GPUs that this process may use, and why it may have none.

NVIDIA's management library answers without a CUDA context, which would take memory on a GPU that
is somebody else's, and fails on one in exclusive mode.
"""

import os
import shlex
import sys
import time
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from gccp.errors import GccpError
from gccp.lm.local.memory import GB

VISIBLE = "CUDA_VISIBLE_DEVICES"
CONTEXT_BYTES = 0.5 * GB  # about what CUDA itself takes when a process first uses a GPU
BUSY_BYTES = 1 * GB  # a process that holds less is a desktop's, or idle
# The oldest driver for each major version of CUDA, by NVIDIA's release notes.
LEAST_DRIVERS = {12: 525, 13: 580}
WHEELS = {12: "cu126", 13: "cu130"}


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

    reserved = torch.cuda.memory_reserved(index)
    # PyTorch keeps memory that it has freed, and can use that again.
    kept = reserved - torch.cuda.memory_allocated(index)
    # AMD's GPUs and the parts of a divided one are unknown to the library.
    with suppress(Exception), _management_library() as nvml:
        handle = nvml.nvmlDeviceGetHandleByUUID(
            f"GPU-{torch.cuda.get_device_properties(index).uuid}"
        )
        free = nvml.nvmlDeviceGetMemoryInfo(handle).free + kept - (0 if reserved else CONTEXT_BYTES)
        return Gpu(index, max(free, 0), _is_busy(nvml, handle, reserved))
    try:
        return Gpu(index, float(torch.cuda.mem_get_info(index)[0] + kept), False)
    except RuntimeError:  # another process holds it in exclusive mode
        return Gpu(index, 0, True)


def idle_first(gpus: list[Gpu]) -> list[Gpu]:
    """The GPUs that nobody else uses. If there is none, the one with the most room."""
    idle = [found for found in gpus if not found.is_busy]
    return idle or sorted(gpus, key=lambda found: -found.free)[:1]


def wait_until_released(pids: Collection[int], seconds: float = 30) -> None:
    """Waits at most so long for these processes, which are ending, to leave every GPU."""
    deadline = time.monotonic() + seconds
    with suppress(Exception), _management_library() as nvml:
        for handle in map(nvml.nvmlDeviceGetHandleByIndex, range(nvml.nvmlDeviceGetCount())):
            while time.monotonic() < deadline and any(
                process.pid in pids for process in nvml.nvmlDeviceGetComputeRunningProcesses(handle)
            ):
                time.sleep(0.05)


def check_is_supported(index: int) -> None:
    """PyTorch's newer builds see a GPU that is older than a T4, and fail at their first kernel."""
    import torch

    capability = torch.cuda.get_device_capability(index) if torch.version.cuda else None
    if capability and capability < (7, 5):
        usable = {f"sm_{capability[0]}{minor}" for minor in range(capability[1] + 1)}
        if usable.isdisjoint(torch.cuda.get_arch_list()):
            raise _unusable(f"This build has no code for GPU {index}, which is too old.", cuda=12)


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
        raise _unusable(*_cause_and_cuda(driver))
    return False


def _is_busy(nvml: Any, handle: Any, reserved: int) -> bool:
    """Windows reports no process's size, so there only the free memory counts."""
    held = {
        process.pid: process.usedGpuMemory or 0
        for process in nvml.nvmlDeviceGetComputeRunningProcesses(handle)
    }
    # In a container, the driver reports this process under another id.
    disguised = reserved + CONTEXT_BYTES if reserved and os.getpid() not in held else 0
    graphics = nvml.nvmlDeviceGetGraphicsRunningProcesses(handle)
    ignored = {os.getpid(), *(process.pid for process in graphics)}
    others = sum(size for pid, size in held.items() if pid not in ignored and size >= BUSY_BYTES)
    return bool(others - disguised >= BUSY_BYTES)


def _cause_and_cuda(driver: str | None) -> tuple[str, int | None]:
    """Why PyTorch sees no GPU, and the version of CUDA whose build would, if there is one."""
    import torch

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
        return f"{cause} Update the driver.", None
    if driver and built_for in possible:
        return f"{cause} Check nvidia-smi and {VISIBLE}.", None
    return cause, max(possible)


def _unusable(cause: str, cuda: int | None) -> GccpError:
    import torch

    message = f"This machine has a GPU that PyTorch {torch.__version__} cannot use. {cause} "
    if not cuda:
        return GccpError(f"{message}To run on the CPU, set model.device=cpu.")
    # Not every version is built for every CUDA, so pip may take an older one.
    versions = f'"torch<={torch.__version__.partition("+")[0]}"'
    return GccpError(
        f"{message}Either set model.device=cpu, or run: {shlex.quote(sys.executable)} -m pip "
        f"install --force-reinstall {versions} "
        f"--index-url https://download.pytorch.org/whl/{WHEELS[cuda]}"
    )


@contextmanager
def _management_library() -> Iterator[Any]:
    import pynvml

    pynvml.nvmlInit()
    try:
        yield pynvml
    finally:
        pynvml.nvmlShutdown()
