"""Where a local model runs, and in which precision."""

import os
import platform
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, Literal

from gccp._internal.lazy import Reloading, loaded_once
from gccp.errors import GccpError, one_of
from gccp.lm.base import PRECISIONS
from gccp.lm.local import gpus
from gccp.lm.local.host_memory import free_host_memory
from gccp.lm.local.memory import GB, headroom, memory_limits

Float16 = Literal["overflows", "possible", "trained"]


class Placement(Reloading):
    float16: Callable[[], Float16] | None = None  # asked only off the CPU; None is "overflows"

    def __init__(
        self,
        device: str = "auto",
        precision: str = "auto",
        device_map: str | dict[str, Any] | None = None,
        max_memory: dict[int | str, Any] | None = None,
        offload_dir: str | None = None,
    ) -> None:
        if not re.fullmatch(r"auto|cpu|mps|cuda(:\d+)?", str(device)):
            raise GccpError(f"model.device must be auto, cpu, mps, cuda or cuda:N, not {device!r}.")
        if not (device_map is None or isinstance(device_map, dict)):
            one_of("model.device_map", device_map, ("auto", "balanced", "sequential"))
        elif device_map and max_memory is not None:
            raise GccpError("model.device_map places every module, so leave out model.max_memory.")
        self._precision = one_of("model.precision", precision, ("auto", *PRECISIONS))
        self.asked_device = device
        self._device_map = device_map
        self._offload_dir = offload_dir
        self._limits = None if max_memory is None else memory_limits(max_memory)

    @property
    def is_automatic(self) -> bool:
        """Whether gccp places the weights, since neither device_map nor max_memory is set."""
        return self._device_map is None and self._limits is None

    @loaded_once
    def device(self) -> str:
        import torch

        asked = self.asked_device
        has_mps = torch.backends.mps.is_available()
        if asked == "cpu" or (asked == "mps" and has_mps):
            return asked
        if asked != "mps" and gpus.has_cuda():
            number = asked.partition(":")[2]
            index = int(number) if number else gpus.idle_first(gpus.visible_gpus())[0].index
            if index < torch.cuda.device_count():
                gpus.check_is_supported(index)
                return f"cuda:{index}"
        elif asked == "auto":
            return "mps" if has_mps else "cpu"
        raise GccpError(f"PyTorch sees no device {asked}: set model.device=auto.")

    @loaded_once
    def precision(self) -> str:
        if self._precision == "int8" and not (self.device == "cpu" and has_int8()):
            raise GccpError(
                "int8 needs a CPU with VNNI and bfloat16. On any other x86 CPU with AVX2, set "
                "model.precision=int7; elsewhere, set model.precision=auto."
            )
        if self._precision == "int7" and not (self.device == "cpu" and has_int7()):
            raise GccpError(
                "int7 needs an x86 CPU with AVX2: set model.device=cpu, or model.precision=auto."
            )
        if self._precision != "auto":
            return self._precision
        import torch

        # Emulated bfloat16 is slower than float32, so only native support counts.
        if self.device == "cpu":
            return "bfloat16" if _cpu_has("avx512_bf16") else "float32"
        if self.device == "mps":
            native = torch.backends.mps.is_macos_or_newer(14, 0)
        else:
            native = torch.cuda.get_device_capability(self.device)[0] >= 8
        float16 = self.float16() if self.float16 else "overflows"
        if float16 == "trained" or (float16 == "possible" and not native):
            return "float16"
        return "bfloat16" if native else "float32"

    @property
    def dtype(self) -> Any:
        import torch

        between_products = {"int8": "bfloat16", "int7": "float32"}
        return getattr(torch, between_products.get(self.precision, self.precision))

    def usable_gpus(self) -> list[gpus.Gpu]:
        """The GPU that the user chose, or else all that nobody else is using."""
        if not self.device.startswith("cuda"):
            return []
        if self._sees_all_gpus:
            return gpus.idle_first(gpus.visible_gpus())
        return [gpus.gpu(int(self.device.removeprefix("cuda:")))]

    @contextmanager
    def computing(self) -> Iterator[None]:
        import torch
        from torch.nn.attention import SDPBackend, sdpa_kernel

        # cuDNN is left out, since it plans anew for every shape. An H100 would prefer it.
        kernels = [SDPBackend.FLASH_ATTENTION, SDPBackend.EFFICIENT_ATTENTION, SDPBackend.MATH]
        chosen = sdpa_kernel(kernels) if self.device.startswith("cuda") else nullcontext()
        with torch.inference_mode(), chosen:
            yield

    @loaded_once
    def hardware(self) -> str:
        import torch

        if self.device.startswith("cuda"):
            return str(torch.cuda.get_device_name(self.device))
        if self.device == "mps":
            return f"{_processor()} (MPS)"
        return f"{_processor()}, {torch.get_num_threads()} threads"

    def load_options(self, name: str, weights: float) -> dict[str, Any]:
        """Arguments of `from_pretrained` that put so many bytes of weights where they fit."""
        options = {"dtype": self.dtype, "offload_folder": self._offload_dir}
        if isinstance(self._device_map, dict):
            return {**options, "device_map": self._device_map}
        spare = headroom(weights, on_gpu=self.device != "cpu")
        needed = weights + spare
        usable = self.usable_gpus()
        # One GPU that holds the model is faster than a spread.
        fitting = [found for found in usable if needed <= found.free]
        if self.is_automatic and fitting:
            self.device = f"cuda:{fitting[0].index}"
            return {**options, "device_map": {"": self.device}}
        free = usable[0].free if usable else self.free_main_memory()
        if self.is_automatic and needed <= free:
            return {**options, "device_map": {"": self.device}}
        if self.is_automatic and not (usable and self._sees_all_gpus):
            raise GccpError(
                f"{name} needs about {needed / GB:.1f} GB in {self.precision}, and {self.device} "
                f"has {free / GB:.1f} GB free. Use a smaller model, model.precision=bfloat16, or "
                "model.device_map=auto model.offload_dir=<folder>."
            )
        room = self._room(usable, spare)
        return {**options, "device_map": self._device_map or "auto", "max_memory": room}

    def free_main_memory(self) -> float:
        """The free bytes of the CPU or of Apple's GPU, which share the main memory."""
        import torch

        free = free_host_memory()
        return min(free, torch.mps.recommended_max_memory()) if self.device == "mps" else free

    @property
    def _sees_all_gpus(self) -> bool:
        return ":" not in self.asked_device

    def _room(self, usable: list[gpus.Gpu], spare: float) -> dict[int | str, int]:
        """The bytes for weights on each device, by accelerate's names.

        A device that the user's limits omit is not used, and one that they name is.
        """
        import torch
        from accelerate.utils import convert_file_size_to_int

        if self._limits is not None and usable and self._sees_all_gpus:
            usable = gpus.visible_gpus()
        free: dict[int | str, float] = {found.index: found.free for found in usable}
        free["mps" if self.device == "mps" else "cpu"] = self.free_main_memory()
        room = {key: max(int(size - spare), 0) for key, size in free.items()}
        if self._limits is None:
            return room
        count = torch.cuda.device_count()
        absent = [key for key in self._limits if isinstance(key, int) and key >= count]
        if absent:
            raise GccpError(f"PyTorch sees no GPU {absent[0]}: remove it from model.max_memory.")
        limits = {key: convert_file_size_to_int(size) for key, size in self._limits.items()}
        return {
            key: min(size, room.get(key, size))
            for key, size in limits.items()
            if key in room or isinstance(key, str)
        }


def has_int8() -> bool:
    """oneDNN's products saturate without VNNI, also on a CPU that has it but is told not to."""
    is_held_back = os.environ.get("ONEDNN_MAX_CPU_ISA", "").upper() in ("SSE41", "AVX", "AVX2")
    return _cpu_has("vnni") and _cpu_has("avx512_bf16") and not is_held_back


def has_int7() -> bool:
    import torch

    is_x86 = torch.backends.cpu.get_cpu_capability() in ("AVX2", "AVX512")
    return is_x86 and bool(torch.backends.mkldnn.is_available())


def _cpu_has(feature: str) -> bool:
    """PyTorch's functions for this are private. Without them, float32 is the safe choice."""
    import torch

    return bool(getattr(torch.cpu, f"_is_{feature}_supported", lambda: False)())


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    return processor_name(cpuinfo.read_text() if cpuinfo.exists() else "")


def processor_name(cpuinfo: str) -> str:
    """The CPU's name and generation, since a virtual machine may call several AMD EPYC."""
    fields = dict(re.findall(r"^(model name|cpu family|model)\s*: (.+)$", cpuinfo, re.MULTILINE))
    name = fields.get("model name") or platform.processor() or platform.machine()
    if "cpu family" in fields and "model" in fields:
        name += f" (family {fields['cpu family']}, model {fields['model']})"
    return name
