"""Matrix products, fused with what follows them where oneDNN can do that."""

from collections.abc import Callable
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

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
        and torch.backends.mkldnn.is_available()
        and torch.backends.cpu.get_cpu_capability() in ("AVX2", "AVX512")
        and (weight.dtype == torch.float32 or torch.ops.mkldnn._is_mkldnn_bf16_supported())
    )


class Linear:
    def __init__(self, weight: Tensor, pack: bool = True) -> None:
        self.dtype, self.device = weight.dtype, weight.device
        self._onednn = has_onednn(weight)
        if self._onednn and pack:
            weight = torch.ops.mkldnn._reorder_linear_weight(weight, 1024)
        self.weight = weight

    def __call__(self, x: Tensor) -> Tensor:
        if self._onednn:
            return torch.ops.mkldnn._linear_pointwise(x, self.weight, None, "none", [], "")
        return F.linear(x, self.weight)

    def activated(self, x: Tensor, activation: str, gate: Any) -> Tensor:
        """activation(self(x)), times gate(x) if there is a gate."""
        function, name, algorithm = ACTIVATIONS[activation]
        if not self._onednn:
            y = function(self(x))
            return y.mul_(gate(x)) if gate else y
        y = torch.ops.mkldnn._linear_pointwise(x, self.weight, None, name, [], algorithm)
        return (
            torch.ops.mkldnn._linear_pointwise.binary(x, y, gate.weight, None, "mul") if gate else y
        )


class Int8Linear(Linear):
    """Each row has a scale of its own, so an outlier token costs no other token its precision."""

    def __init__(self, weight: Tensor) -> None:
        self.dtype, self.device = weight.dtype, weight.device
        self._scales = weight.float().abs().amax(1).clamp_min(1e-12) / 127
        self._zero_points = torch.zeros_like(self._scales, dtype=torch.long)
        rounded = (weight / self._scales[:, None]).round().to(torch.int8)
        self.weight = torch.ops.onednn.qlinear_prepack(rounded, [1024, weight.shape[1]])

    def __call__(self, x: Tensor) -> Tensor:
        return self.product(*_quantised(x))

    def activated(self, x: Tensor, activation: str, gate: Any) -> Tensor:
        rows = _quantised(x)
        y = ACTIVATIONS[activation][0](self.product(*rows))
        return y.mul_(gate.product(*rows)) if gate else y

    def product(self, rows: Tensor, scales: Tensor) -> Tensor:
        weights = self.weight, self._scales, self._zero_points
        output: tuple[Any, ...] = 1.0, 0, self.dtype, "none", [], ""
        return torch.ops.onednn.qlinear_pointwise(rows, 1.0, 128, *weights, None, *output).mul_(
            scales
        )


def _quantised(x: Tensor) -> tuple[Tensor, Tensor]:
    """Unsigned bytes around 128, and each row's scale."""
    scales = x.abs().amax(-1, keepdim=True).clamp_min_(1e-12).div_(126.5)
    return x.float().div_(scales.float()).add_(128.5).to(torch.uint8), scales
