"""Matrix products, fused with what follows them where oneDNN can do that."""

import math
import os
from collections.abc import Callable
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

# oneDNN and PyTorch each keep kernels for 1,024 shapes, so memory would creep up by 400 MB. Keeping
# fewer costs about 4% of Flan-T5-small's speed. Both read these variables at their first product.
for variable in ("ONEDNN_PRIMITIVE_CACHE_CAPACITY", "LRU_CACHE_CAPACITY"):
    os.environ.setdefault(variable, "32")


def gelu_new(x: Tensor) -> Tensor:
    """GELU's tanh approximation. On a CPU, the sigmoid gives it up to twice as fast.

    Its steps need float32, which compiled code uses for any input.
    """
    if not (x.is_cpu and (x.dtype == torch.float32 or torch.compiler.is_compiling())):
        return F.gelu(x, approximate="tanh")
    scale = 2 * math.sqrt(2 / math.pi)
    inner = torch.addcmul(x.new_tensor(scale, dtype=torch.float32), x, x, value=0.044715 * scale)
    return inner.mul_(x).sigmoid_().mul_(x)


# transformers' name: PyTorch's function, and oneDNN's name and algorithm.
ACTIVATIONS: dict[str, tuple[Callable[[Tensor], Tensor], str, str]] = {
    "relu": (F.relu, "relu", ""),
    "gelu": (F.gelu, "gelu", "none"),
    "gelu_new": (gelu_new, "gelu", "tanh"),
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


class Scaled(NamedTuple):
    """Rows of values, each of which is yet to be multiplied by its scale, if there are scales."""

    values: Tensor
    scales: Tensor | None = None

    def unscaled(self) -> Tensor:
        return self.values if self.scales is None else self.values * self.scales

    def unscaled_in_place(self) -> Tensor:
        return self.values if self.scales is None else self.values.mul_(self.scales)

    def to(self, device: torch.device) -> "Scaled":
        """Only a CPU has scales, and a model is never spread from there."""
        return Scaled(self.values.to(device), self.scales)


class Linear:
    """`prepare` and `product` are apart, so that the first can be fused with what precedes it."""

    def __init__(self, weight: Tensor, pack: bool = True) -> None:
        self.dtype = weight.dtype
        self.device = weight.device
        self._onednn = has_onednn(weight)
        # With AVX2, float32 is as fast in the checkpoint's own layout, which saves the copy.
        has_avx512 = torch.backends.cpu.get_cpu_capability() == "AVX512"
        self._is_float32_on_avx2 = weight.dtype == torch.float32 and not has_avx512
        if self._onednn and pack and not (needs_widening(weight) or self._is_float32_on_avx2):
            weight = torch.ops.mkldnn._reorder_linear_weight(weight, 1024)
        self.weight = weight

    def __call__(self, x: Tensor) -> Tensor:
        return self.product(self.prepare(Scaled(x))).unscaled()

    def prepare(self, x: Scaled) -> Scaled:
        return Scaled(x.unscaled().to(self.dtype))

    def product(self, x: Scaled) -> Scaled:
        if self._onednn:
            return Scaled(self._fused(widened(x.values), "none", ""))
        return Scaled(F.linear(x.values, self.weight))

    def can_fuse(self, activation: str) -> bool:
        """With AVX2, oneDNN's fused GELU makes a float32 product a third slower."""
        return self._onednn and not (activation == "gelu_new" and self._is_float32_on_avx2)

    def activated(self, x: Tensor, activation: str, gate: "Linear | None") -> Tensor:
        """activation(self(x)), times gate(x) if there is a gate, within oneDNN's products."""
        x = widened(x)
        y = self._fused(x, *ACTIVATIONS[activation][1:])
        if not gate:
            return y
        gated = torch.ops.mkldnn._linear_pointwise.binary
        return gated(x, widened(y), widened(gate.weight), None, "mul").to(self.dtype)

    def _fused(self, x: Tensor, name: str, algorithm: str) -> Tensor:
        y = torch.ops.mkldnn._linear_pointwise(x, widened(self.weight), None, name, [], algorithm)
        return y.to(self.dtype)
