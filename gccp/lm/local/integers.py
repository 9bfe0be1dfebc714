"""Matrix products in integers, on a CPU."""

from typing import Any

import torch
from torch import Tensor

from gccp.lm.local.linear import ACTIVATIONS, Linear, gelu_new


class Int8Linear(Linear):
    """Each row has a scale of its own, so an outlier token costs no other token its precision."""

    largest_weight = 127

    def __init__(self, weight: Tensor) -> None:
        self.dtype = weight.dtype
        self.device = weight.device
        self._scales = weight.float().abs().amax(1).clamp_min(1e-12) / self.largest_weight
        self._zero_points = torch.zeros_like(self._scales, dtype=torch.long)
        rounded = (weight / self._scales[:, None]).round().to(torch.int8)
        self.weight = torch.ops.onednn.qlinear_prepack(rounded, [1024, weight.shape[1]])

    def __call__(self, x: Tensor) -> Tensor:
        return self.product(*_quantised(x))

    def activated(self, x: Tensor, activation: str, gate: Any) -> Tensor:
        rows = _quantised(x)
        is_quicker = activation == "gelu_new" and self.dtype == torch.float32
        function = gelu_new if is_quicker else ACTIVATIONS[activation][0]
        y = function(self.product(*rows))
        return y.mul_(gate.product(*rows)) if gate else y

    def product(self, rows: Tensor, scales: Tensor) -> Tensor:
        weights = self.weight, self._scales, self._zero_points
        output: tuple[Any, ...] = 1.0, 0, self.dtype, "none", [], ""
        y = torch.ops.onednn.qlinear_pointwise(rows, 1.0, 128, *weights, None, *output)
        return y.mul_(scales)


class Int7Linear(Int8Linear):
    """Without VNNI, a CPU adds two products in 16 bits, which holds 2 x 255 x 63 and no more."""

    largest_weight = 63


INTEGER_LINEARS: dict[str, type[Int8Linear]] = {"int8": Int8Linear, "int7": Int7Linear}


def _quantised(x: Tensor) -> tuple[Tensor, Tensor]:
    """Unsigned bytes around 128, and each row's scale."""
    scales = x.abs().amax(-1, keepdim=True).clamp_min_(1e-12).div_(126.5)
    scaled = x / scales if x.dtype == torch.float32 else x.float().div_(scales.float())
    # PyTorch converts floats to bytes one at a time, and by way of int32 four times as fast.
    return scaled.add_(128.5).to(torch.int32).to(torch.uint8), scales
