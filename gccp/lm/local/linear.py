"""Matrix products, fused with what follows them where oneDNN can do that."""

import math
import os
from collections.abc import Callable
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

# oneDNN and PyTorch each keep kernels for 1,024 shapes, so memory would creep up by 400 MB. Keeping
# fewer costs about 4% of Flan-T5-small's speed. Both read these variables at their first product.
for variable in ("ONEDNN_PRIMITIVE_CACHE_CAPACITY", "LRU_CACHE_CAPACITY"):
    os.environ.setdefault(variable, "32")

# transformers' name: PyTorch's function, and oneDNN's name and algorithm.
ACTIVATIONS: dict[str, tuple[Callable[[Tensor], Tensor], str, str]] = {
    "relu": (F.relu, "relu", ""),
    "gelu": (F.gelu, "gelu", "none"),
    "gelu_new": (lambda x: F.gelu(x, approximate="tanh"), "gelu", "tanh"),
    "silu": (F.silu, "swish", ""),
}


def has_onednn(weight: Tensor) -> bool:
    return (
        weight.device.type == "cpu"
        and weight.dtype in (torch.float32, torch.bfloat16)
        and torch.backends.mkldnn.is_available()
        and torch.backends.cpu.get_cpu_capability() in ("AVX2", "AVX512")
    )


def needs_widening(x: Tensor) -> bool:
    """Whether x is bfloat16 on an x86 CPU where PyTorch multiplies that at a tenth of the speed.

    bfloat16 instructions sum in float32 and round once, and so does a float32 product, rounded.
    """
    return (
        x.dtype == torch.bfloat16
        and has_onednn(x)
        and not torch.ops.mkldnn._is_mkldnn_bf16_supported()
    )


def widened(x: Tensor) -> Tensor:
    return x.float() if needs_widening(x) else x


def matmul(a: Tensor, b: Tensor) -> Tensor:
    return (widened(a) @ widened(b)).to(a.dtype)


class Linear:
    def __init__(self, weight: Tensor, pack: bool = True) -> None:
        self.dtype = weight.dtype
        self.device = weight.device
        self._onednn = has_onednn(weight)
        if self._onednn and pack and not needs_widening(weight):
            weight = torch.ops.mkldnn._reorder_linear_weight(weight, 1024)
        self.weight = weight

    def __call__(self, x: Tensor) -> Tensor:
        if self._onednn:
            return self._fused(widened(x), "none", "")
        return F.linear(x, self.weight)

    def activated(self, x: Tensor, activation: str, gate: Any) -> Tensor:
        """activation(self(x)), times gate(x) if there is a gate."""
        function, name, algorithm = ACTIVATIONS[activation]
        if not self._onednn:
            y = function(self(x))
            return y.mul_(gate(x)) if gate else y
        x = widened(x)
        if activation == "gelu_new" and self.dtype == torch.float32 and _lacks_avx512():
            y = gelu_new(self(x))  # fused, it makes the product a third slower on these CPUs
            return y.mul_(gate(x)) if gate else y
        y = self._fused(x, name, algorithm)
        if not gate:
            return y
        gated = torch.ops.mkldnn._linear_pointwise.binary
        return gated(x, widened(y), widened(gate.weight), None, "mul").to(self.dtype)

    def _fused(self, x: Tensor, name: str, algorithm: str) -> Tensor:
        y = torch.ops.mkldnn._linear_pointwise(x, widened(self.weight), None, name, [], algorithm)
        return y.to(self.dtype)


def _lacks_avx512() -> bool:
    return torch.backends.cpu.get_cpu_capability() != "AVX512"


def gelu_new(x: Tensor) -> Tensor:
    """The tanh approximation of GELU through the sigmoid, which PyTorch computes twice as fast."""
    scale = 2 * math.sqrt(2 / math.pi)
    inner = torch.addcmul(x.new_tensor(scale), x, x, value=0.044715 * scale)
    return inner.mul_(x).sigmoid_().mul_(x)
