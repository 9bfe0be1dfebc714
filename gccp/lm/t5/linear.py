"""Matrix products, fused with what follows them where oneDNN can do that."""

import torch
import torch.nn.functional as F
from torch import Tensor

# transformers' name: PyTorch's function, and oneDNN's name and algorithm.
ACTIVATIONS = {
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

    def __call__(self, x: Tensor, activation: str | None = None) -> Tensor:
        if self._onednn:
            name, algorithm = ACTIVATIONS[activation][1:] if activation else ("none", "")
            return torch.ops.mkldnn._linear_pointwise(x, self.weight, None, name, [], algorithm)
        y = F.linear(x, self.weight)
        return ACTIVATIONS[activation][0](y) if activation else y

    def times(self, x: Tensor, factor: Tensor) -> Tensor:
        if self._onednn:
            return torch.ops.mkldnn._linear_pointwise.binary(x, factor, self.weight, None, "mul")
        return self(x).mul_(factor)
