"""Matrix products in integers, on a CPU."""

from typing import Any

import torch
from torch import Tensor

from gccp.lm.local.linear import Linear, Scaled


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

    def prepare(self, x: Scaled) -> Scaled:
        """Unsigned bytes around 128, and each row's scale, which includes any earlier one."""
        earlier = 1.0 if x.scales is None else x.scales.float()
        # Two reductions are much faster than `abs`, which writes a copy of the matrix.
        largest = torch.maximum(x.values.amax(-1, keepdim=True), -x.values.amin(-1, keepdim=True))
        largest = largest.float().clamp_min_(1e-12)
        scales = (largest * earlier / 126.5).to(self.dtype)
        steps = (x.values / (scales.float() / earlier)).add_(128.5)
        # Uncompiled, floats become bytes one at a time, and by way of int32 four times as fast.
        whole = steps if torch.compiler.is_compiling() else steps.to(torch.int32)
        return Scaled(whole.to(torch.uint8), scales)

    def product(self, x: Scaled) -> Scaled:
        weights = self.weight, self._scales, self._zero_points
        output: tuple[Any, ...] = 1.0, 0, self.dtype, "none", [], ""
        y = torch.ops.onednn.qlinear_pointwise(x.values, 1.0, 128, *weights, None, *output)
        return Scaled(y, x.scales)

    def can_fuse(self, activation: str) -> bool:
        """The rows' scales come before the activation, and oneDNN has no place for them."""
        return False


class Int7Linear(Int8Linear):
    """Without VNNI, a CPU adds two products in 16 bits, which holds 2 x 255 x 63 and no more."""

    largest_weight = 63


INTEGER_LINEARS: dict[str, type[Int8Linear]] = {"int8": Int8Linear, "int7": Int7Linear}
