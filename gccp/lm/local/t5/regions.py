"""The elementwise work between T5's matrix products, written once for CPUs and GPUs.

Run as it stands, each line is a pass over memory. Compiled, each function is about one pass.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from gccp.lm.local.compiler import compiled
from gccp.lm.local.linear import Linear, Scaled


def add_and_norm(
    x: Tensor, update: Scaled | None, weight: Tensor, epsilon: float, following: Linear | None
) -> tuple[Tensor, Scaled]:
    """The float32 residual stream with a layer's output added, and the next product's input."""
    if update:
        x = x + update.unscaled()
    if x.is_cpu:
        # There rms_norm makes several more passes over the rows than this.
        scale = torch.linalg.vector_norm(x, dim=-1, keepdim=True)
        scale = scale.square_().div_(x.shape[-1]).add_(epsilon).rsqrt_()
        normed = Scaled(x * weight, scale)
    else:
        normed = Scaled(F.rms_norm(x, x.shape[-1:], weight, epsilon))
    return x, following.prepare(normed) if following else Scaled(normed.unscaled())


def activate(
    y: Scaled, gate: Scaled | None, activation: Callable[[Tensor], Tensor], following: Linear
) -> Scaled:
    activated = activation(y.unscaled())
    gated = Scaled(activated.mul_(gate.values), gate.scales) if gate else Scaled(activated)
    return following.prepare(gated)


def prepare(x: Tensor, following: Linear) -> Scaled:
    return following.prepare(Scaled(x))


class Kernels(NamedTuple):
    """How a layer computes: its kind of matrix product, and the functions between products."""

    linear: type[Linear] = Linear
    add_and_norm: Callable[..., Any] = add_and_norm
    activate: Callable[..., Scaled] = activate
    prepare: Callable[..., Scaled] = prepare

    def compiled(self) -> "Kernels":
        return Kernels(self.linear, *map(compiled, self[1:]))
