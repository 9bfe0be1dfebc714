"""T5's three kinds of layer, on packed rows: one row a token, sequence after sequence.

Each takes the float32 residual stream and adds to it in place. Sequences of equal length lie
side by side, so attention sees each such run as a dense batch and needs no padding.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from gccp.lm.local.linear import Linear, matmul, needs_widening
from gccp.lm.local.memory import release_pages
from gccp.lm.local.transfers import PerDevice

FEW_ROWS = 512


class Segment(NamedTuple):
    """Neighbouring sequences of one length, and what is added to their attention scores."""

    sequences: int
    length: int
    bias: PerDevice


class Memory(NamedTuple):
    """Encoder states (sequences, 1, length, width) that `steps` decoder rows each attend to."""

    states: PerDevice
    sequences: int
    steps: int
    mask: PerDevice | None


class Norm:
    def __init__(self, norm: Any) -> None:
        self._weight = norm.weight.to(torch.float32, copy=True)
        self._epsilon = norm.variance_epsilon
        self.device = self._weight.device

    def __call__(self, x: Tensor, dtype: torch.dtype) -> Tensor:
        if x.device.type != "cpu":
            return F.rms_norm(x, x.shape[-1:], self._weight, self._epsilon).to(dtype)
        # On the CPU, rms_norm makes several more passes over the rows than this.
        scale = torch.linalg.vector_norm(x, dim=-1, keepdim=True)
        scale = scale.square_().div_(x.shape[-1]).add_(self._epsilon).rsqrt_()
        return (x * scale).mul_(self._weight).to(dtype)


def attend(q: Tensor, k: Tensor, v: Tensor, bias: Tensor | None) -> Tensor:
    """Attention on (sequences, heads, length, width). T5 does not scale its scores."""
    if needs_widening(q):
        wide = None if bias is None else bias.float()
        return attend(q.float(), k.float(), v.float(), wide).to(q.dtype)
    if q.device.type == "cpu" and q.shape[:2] == (1, 1):
        # A lone head would be split over threads, and round differently than in a batch.
        q, k, v = (tensor.expand(2, -1, -1, -1) for tensor in (q, k, v))
        return attend(q, k, v, bias)[:1]
    if q.device.type != "cpu" or q.dtype == torch.float32 or q.shape[1] * q.shape[2] < FEW_ROWS:
        return F.scaled_dot_product_attention(q, k, v, bias, scale=1.0)
    # The fused CPU kernel makes no use of bfloat16 instructions, and oneDNN's products do.
    bias = (q.new_zeros(1, 1, 1, 1) if bias is None else bias).expand(len(q), -1, -1, -1)
    return torch.stack(
        [
            torch.baddbmm(bias[index], q[index], k[index].mT).softmax(-1) @ v[index]
            for index in range(len(q))
        ]
    )


def joined(parts: Sequence[Tensor]) -> Tensor:
    return parts[0].contiguous() if len(parts) == 1 else torch.cat(list(parts))


def take(*modules: Any) -> Tensor:
    """The modules' weights, stacked. The modules lose them, so that one copy is held."""
    weight = torch.cat([module.weight for module in modules])
    for module in modules:
        release_pages(module.weight)
        module.weight = None
    return weight


class SelfAttention:
    def __init__(self, layer: Any, linear: type[Linear] = Linear) -> None:
        attention = layer.SelfAttention
        self._heads = attention.n_heads
        self._norm = Norm(layer.layer_norm)
        self._qkv = linear(take(attention.q, attention.k, attention.v))
        self._out = linear(take(attention.o))

    def __call__(
        self, x: Tensor, segments: Sequence[Segment], past: list[Tensor] | None = None
    ) -> Tensor:
        """While generating, `past` gathers the keys and values of the only run."""
        x = x.to(self._norm.device)
        qkv = self._qkv(self._norm(x, self._qkv.dtype))
        mixed = []
        for segment, rows in zip(
            segments, qkv.split([r.sequences * r.length for r in segments]), strict=True
        ):
            q, k, v = rows.view(segment.sequences, segment.length, 3, self._heads, -1).permute(
                2, 0, 3, 1, 4
            )
            if past is not None:
                if past:
                    k = torch.cat([past[0], k], 2)
                    v = torch.cat([past[1], v], 2)
                past[:] = k, v
            if k.shape[2] > 1:
                v = attend(q, k, v, segment.bias(x.device))
            mixed.append(v.transpose(1, 2).reshape(len(rows), -1))
        return x.add_(self._out(joined(mixed)))


class CrossAttention:
    """Attends to the encoder's states as they are.

    q·(W_k h) = (W_kᵀ q)·h and Σ a (W_v h) = W_v Σ a h, so the key and value weights meet the
    decoder's few rows in place of the encoder's many.
    """

    def __init__(self, layer: Any) -> None:
        attention = layer.EncDecAttention
        self._heads = attention.n_heads
        self._norm = Norm(layer.layer_norm)
        self._query = Linear(take(attention.q))
        self._keys = take(attention.k).unflatten(0, (self._heads, -1))
        self._values = take(attention.v).unflatten(0, (self._heads, -1)).mT.contiguous()
        self._out = Linear(take(attention.o))

    def __call__(self, x: Tensor, memories: Sequence[Memory]) -> Tensor:
        x = x.to(self._norm.device)
        q = self._query(self._norm(x, self._query.dtype)).unflatten(1, (self._heads, -1))
        folded = matmul(q.transpose(0, 1), self._keys).transpose(0, 1)
        sizes = [memory.sequences * memory.steps for memory in memories]
        mixed = []
        for memory, rows in zip(memories, folded.split(sizes), strict=True):
            states = memory.states(x.device)
            mask = None if memory.mask is None else memory.mask(x.device)
            queries = rows.reshape(len(states), 1, -1, x.shape[1])
            mixed.append(attend(queries, states, states, mask).reshape(rows.shape))
        values = matmul(joined(mixed).transpose(0, 1), self._values)
        return x.add_(self._out(values.transpose(0, 1).flatten(1)))


class FeedForward:
    def __init__(self, layer: Any, activation: str, linear: type[Linear] = Linear) -> None:
        dense = layer.DenseReluDense
        gated = hasattr(dense, "wi_1")
        self._activation = activation
        self._norm = Norm(layer.layer_norm)
        self._in = linear(take(dense.wi_0 if gated else dense.wi))
        self._gate = linear(take(dense.wi_1)) if gated else None
        self._out = linear(take(dense.wo).to(self._in.dtype))

    def __call__(self, x: Tensor) -> Tensor:
        x = x.to(self._norm.device)
        normed = self._norm(x, self._in.dtype)
        return x.add_(self._out(self._in.activated(normed, self._activation, self._gate)))
