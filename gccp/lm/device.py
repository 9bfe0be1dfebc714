"""Where a local model runs, and in which precision."""

import os
import platform
import re
from pathlib import Path
from typing import Any

from gccp.errors import GccpError, one_of
from gccp.lazy import Reloading, loaded_once

PRECISIONS = ("auto", "float32", "bfloat16", "int8")
WORKING_ROOM = 1.15  # activations need some memory beside the weights


class Placement(Reloading):
    def __init__(
        self,
        device: str = "auto",
        precision: str = "auto",
        device_map: str | dict[str, Any] | None = None,
        max_memory: dict[int | str, str] | None = None,
        offload_dir: str | None = None,
    ) -> None:
        if not re.fullmatch(r"auto|cpu|mps|cuda(:\d+)?", str(device)):
            raise GccpError(f"model.device must be auto, cpu, mps, cuda or cuda:N, not {device!r}.")
        if precision == "float16":
            raise GccpError("Flan-T5 overflows in float16: set model.precision=bfloat16.")
        if not (device_map is None or isinstance(device_map, dict)):
            one_of("model.device_map", device_map, ("auto", "balanced", "sequential"))
        self._precision = one_of("model.precision", precision, PRECISIONS)
        self._device = device
        self._device_map = device_map
        self._spill = {"max_memory": max_memory, "offload_folder": offload_dir}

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
        if self.device.startswith("cuda"):
            native = torch.cuda.get_device_capability(self.device)[0] >= 8
        else:
            native = self.device == "cpu" and torch.cpu._is_avx512_bf16_supported()
        return "bfloat16" if native else "float32"

    @loaded_once
    def hardware(self) -> str:
        import torch

        if self.device.startswith("cuda"):
            return str(torch.cuda.get_device_name(self.device))
        if self.device == "mps":
            return f"{_processor()} (MPS)"
        return f"{_processor()}, {torch.get_num_threads()} threads"

    def load_options(self, name: str, parameters: int) -> dict[str, Any]:
        """Arguments of `from_pretrained` that put a model of this size where it fits."""
        import psutil
        import torch

        dtype = torch.float32 if self.precision == "float32" else torch.bfloat16
        options = {"dtype": dtype, **self._spill}
        if self._device_map is not None:
            return {**options, "device_map": self._device_map}
        needed = parameters * dtype.itemsize * WORKING_ROOM
        on_gpu = self.device.startswith("cuda")
        free = (
            torch.cuda.mem_get_info(self.device)[0] if on_gpu else psutil.virtual_memory().available
        )
        if needed <= free:
            return {**options, "device_map": {"": self.device}}
        owns_all_gpus = ":" not in self._device and int(os.environ.get("WORLD_SIZE", 1)) == 1
        if on_gpu and owns_all_gpus:
            return {**options, "device_map": "auto"}
        raise GccpError(
            f"{name} needs about {needed / 1e9:.1f} GB in {self.precision}, and {self.device} has "
            f"{free / 1e9:.1f} GB free. Use a smaller model, model.precision=bfloat16, or one "
            "process with model.device_map=auto model.offload_dir=<folder>."
        )


def has_int8() -> bool:
    import torch

    return torch.cpu._is_vnni_supported() and torch.cpu._is_avx512_bf16_supported()


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    return processor_name(cpuinfo.read_text() if cpuinfo.exists() else "")


def processor_name(cpuinfo: str) -> str:
    """With its generation: a virtual machine may give several of them one name, like AMD EPYC."""
    fields = dict(re.findall(r"^(model name|cpu family|model)\s*: (.+)$", cpuinfo, re.MULTILINE))
    name = fields.get("model name") or platform.processor() or platform.machine()
    if "cpu family" in fields and "model" in fields:
        name += f" (family {fields['cpu family']}, model {fields['model']})"
    return name
