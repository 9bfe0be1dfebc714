"""T5's three kinds of layer, on packed rows: one row a token, sequence after sequence.

Sequences of equal length lie side by side, so attention sees each such segment as a dense batch
and needs no padding.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from gccp.lm.local.linear import ACTIVATIONS, Linear, Scaled, matmul, needs_widening
from gccp.lm.local.memory import release_pages
from gccp.lm.local.t5.regions import Kernels
from gccp.lm.local.transfers import PerDevice

FEW_ROWS = 512
PLAIN = Kernels()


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


class Stream(NamedTuple):
    """The float32 residual stream, and the last layer's output, which the next norm adds to it."""

    x: Tensor
    update: Scaled | None = None


class Norm:
    def __init__(self, norm: Any, kernels: Kernels = PLAIN) -> None:
        self._weight = norm.weight.to(torch.float32, copy=True)
        self._epsilon = norm.variance_epsilon
        self._add_and_norm = kernels.add_and_norm

    def __call__(self, stream: Stream, following: Linear | None = None) -> tuple[Tensor, Scaled]:
        """The stream with its update added, and its normed rows as the product wants them."""
        x, update = stream
        device = self._weight.device
        if x.device != device:
            x = x.to(device)
            update = update and update.to(device)
        return self._add_and_norm(x, update, self._weight, self._epsilon, following)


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


def take(*modules: Any, make: Callable[[Tensor], Any] = Linear) -> Any:
    """Makes something of the modules' stacked weights. They lose them, so that one copy is held."""
    made = make(joined([module.weight for module in modules]))
    for module in modules:
        if getattr(made, "weight", None) is not module.weight:
            release_pages(module.weight)
        module.weight = None
    return made


class SelfAttention:
    def __init__(self, layer: Any, kernels: Kernels = PLAIN) -> None:
        attention = layer.SelfAttention
        self._heads = attention.n_heads
        self._norm = Norm(layer.layer_norm, kernels)
        self._qkv = take(attention.q, attention.k, attention.v, make=kernels.linear)
        self._out = take(attention.o, make=kernels.linear)
        # Only integers need work before the last product.
        self._prepare = PLAIN.prepare if kernels.linear is Linear else kernels.prepare

    def __call__(
        self, stream: Stream, segments: Sequence[Segment], past: list[Tensor] | None = None
    ) -> Stream:
        """While generating, `past` gathers the keys and values of the only segment."""
        x, normed = self._norm(stream, self._qkv)
        qkv = self._qkv.product(normed).unscaled_in_place()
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
        return Stream(x, self._out.product(self._prepare(joined(mixed), self._out)))


class CrossAttention:
    """Attends to the encoder's states as they are.

    q·(W_k h) = (W_kᵀ q)·h and Σ a (W_v h) = W_v Σ a h, so the key and value weights meet the
    decoder's few rows in place of the encoder's many.
    """

    def __init__(self, layer: Any) -> None:
        attention = layer.EncDecAttention
        self._heads = attention.n_heads
        self._norm = Norm(layer.layer_norm)
        self._query = take(attention.q)
        by_head = (self._heads, -1)
        self._keys = take(attention.k, make=lambda w: w.unflatten(0, by_head).clone())
        self._values = take(attention.v, make=lambda w: w.unflatten(0, by_head).mT.contiguous())
        self._out = take(attention.o)

    def __call__(self, stream: Stream, memories: Sequence[Memory]) -> Stream:
        x, normed = self._norm(stream, self._query)
        q = self._query.product(normed).values.unflatten(1, (self._heads, -1))
        folded = matmul(q.transpose(0, 1), self._keys).transpose(0, 1)
        sizes = [memory.sequences * memory.steps for memory in memories]
        mixed = []
        for memory, rows in zip(memories, folded.split(sizes), strict=True):
            states = memory.states(x.device)
            mask = None if memory.mask is None else memory.mask(x.device)
            queries = rows.reshape(len(states), 1, -1, x.shape[1])
            mixed.append(attend(queries, states, states, mask).reshape(rows.shape))
        values = matmul(joined(mixed).transpose(0, 1), self._values)
        return Stream(x, Scaled(self._out(values.transpose(0, 1).flatten(1))))


class FeedForward:
    def __init__(self, layer: Any, activation: str, kernels: Kernels = PLAIN) -> None:
        dense = layer.DenseReluDense
        gated = hasattr(dense, "wi_1")
        self._activation = activation
        self._activate = kernels.activate
        self._norm = Norm(layer.layer_norm, kernels)
        self._in = take(dense.wi_0 if gated else dense.wi, make=kernels.linear)
        self._gate = take(dense.wi_1, make=kernels.linear) if gated else None
        self._out = take(dense.wo, make=lambda weight: kernels.linear(weight.to(self._in.dtype)))

    def __call__(self, stream: Stream) -> Stream:
        x, normed = self._norm(stream, self._in)
        if self._in.can_fuse(self._activation):
            inner = Scaled(self._in.activated(normed.values, self._activation, self._gate))
        else:
            gate = self._gate and self._gate.product(normed)
            function = ACTIVATIONS[self._activation][0]
            inner = self._activate(self._in.product(normed), gate, function, self._out)
        return Stream(x, self._out.product(inner))
