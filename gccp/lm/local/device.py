"""Where a local model runs, and in which precision."""

import os
import platform
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, Literal

from gccp.errors import GccpError, one_of
from gccp.lazy import Reloading, loaded_once
from gccp.lm.base import PRECISIONS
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
            raise GccpError("model.max_memory cannot limit a model.device_map that is a mapping.")
        self._precision = one_of("model.precision", precision, ("auto", *PRECISIONS))
        self._device, self._device_map, self._offload_dir = device, device_map, offload_dir
        self._limits = None if max_memory is None else memory_limits(max_memory)

    @loaded_once
    def device(self) -> str:
        import torch

        gpus, has_mps = torch.cuda.device_count(), torch.backends.mps.is_available()
        device = self._device
        if device == "auto":
            device = "cuda" if torch.cuda.is_available() else "mps" if has_mps else "cpu"
        if device == "cuda":
            device = f"cuda:{int(os.environ.get('LOCAL_RANK', 0)) % max(gpus, 1)}"
        no_gpu = device.startswith("cuda") and int(device[5:]) >= gpus
        if no_gpu or (device == "mps" and not has_mps):
            raise GccpError(f"PyTorch sees no device {self._device}: set model.device=auto.")
        return device

    @loaded_once
    def precision(self) -> str:
        if self._precision == "int8" and not (self.device == "cpu" and has_int8()):
            raise GccpError("int8 needs a CPU with VNNI and bfloat16: set model.precision=auto.")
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

        return getattr(torch, "bfloat16" if self.precision == "int8" else self.precision)

    @property
    def usable_gpus(self) -> int:
        """How many this process may use."""
        import torch

        if not self.device.startswith("cuda"):
            return 0
        return int(torch.cuda.device_count()) if self._sees_all_gpus else 1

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
        needed, free = weights + headroom(weights), self._free(self.device)
        is_left_to_us = self._device_map is None and self._limits is None
        if is_left_to_us and needed <= free:
            return {**options, "device_map": {"": self.device}}
        if is_left_to_us and not (self.usable_gpus and self._sees_all_gpus):
            raise GccpError(
                f"{name} needs about {needed / GB:.1f} GB in {self.precision}, and {self.device} "
                f"has {free / GB:.1f} GB free. Use a smaller model, model.precision=bfloat16, or "
                "one process with model.device_map=auto model.offload_dir=<folder>."
            )
        room = self._room(headroom(weights))
        return {**options, "device_map": self._device_map or "auto", "max_memory": room}

    @property
    def _sees_all_gpus(self) -> bool:
        return ":" not in self._device and int(os.environ.get("WORLD_SIZE", 1)) == 1

    def _room(self, spare: float) -> dict[int | str, int]:
        """The bytes for weights on each device, by accelerate's names.

        A device that the user's limits omit is not used.
        """
        import torch
        from accelerate.utils import convert_file_size_to_int

        usable: list[int | str] = ["mps" if self.device == "mps" else "cpu"]
        if self.usable_gpus:
            usable[:0] = range(self.usable_gpus) if self._sees_all_gpus else [int(self.device[5:])]
        room = {
            key: max(int(self._free(key if isinstance(key, str) else f"cuda:{key}") - spare), 0)
            for key in usable
        }
        if self._limits is None:
            return room
        gpus = range(torch.cuda.device_count())
        if absent := [key for key in self._limits if isinstance(key, int) and key not in gpus]:
            raise GccpError(f"PyTorch sees no GPU {absent[0]}: take it out of model.max_memory.")
        limits = {key: convert_file_size_to_int(size) for key, size in self._limits.items()}
        return {
            key: min(size, room.get(key, size))
            for key, size in limits.items()
            if key in room or isinstance(key, str)
        }

    @staticmethod
    def _free(device: str) -> float:
        import psutil
        import torch

        if device.startswith("cuda"):
            return float(torch.cuda.mem_get_info(device)[0])
        free = float(psutil.virtual_memory().available)
        return min(free, torch.mps.recommended_max_memory()) if device == "mps" else free


def has_int8() -> bool:
    return _cpu_has("vnni") and _cpu_has("avx512_bf16")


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
