"""T5's forward pass, rebuilt for many prompts and few decoder steps."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import accumulate, chain, groupby, islice
from typing import Any

import torch
from torch import Tensor

from gccp.lm.local.head import Picks
from gccp.lm.local.integers import INTEGER_LINEARS
from gccp.lm.local.linear import ACTIVATIONS, Linear
from gccp.lm.local.padding import decoder_start, up_to_end
from gccp.lm.local.t5.layers import (
    CrossAttention,
    FeedForward,
    Memory,
    Norm,
    Segment,
    SelfAttention,
    Stream,
    joined,
)
from gccp.lm.local.t5.regions import Kernels
from gccp.lm.local.tokens import Pass
from gccp.lm.local.transfers import PerDevice, per_device, to_device
from gccp.lm.local.words import Tokens

# On a CPU the encoder takes a batch in slices that stay in cache. The decoder, which is bound by
# reading its weights, takes it whole.
CPU_SLICE_TOKENS = 1024
# On a GPU a batch is one dense block, so that each layer takes a few large kernels. Its length,
# and the strides of every mask, are multiples of this, as the fused attention kernel needs.
ALIGNMENT = 16
GPU_STEPS_UNSEEN = 8  # generated tokens between two looks at whether all answers have ended
# On a CPU, products with under four rows take other kernels, which round differently. With these
# rows in every batch, a prompt alone scores as it does in company.
PADDING_ROWS = Pass(prompt=(0,) * 4, forced=(0,) * 3, picks=tuple((step, 0) for step in range(4)))


def obstacle(model: Any) -> str | None:
    """Why the tuned path cannot run this model, if it cannot."""
    if model.config.model_type != "t5":
        return f"its architecture is {model.config.model_type}"
    if model.config.dense_act_fn not in ACTIVATIONS:
        return f"its activation is {model.config.dense_act_fn}"
    if getattr(model, "is_quantized", False):
        return "it is quantised"
    if any(weight.is_meta for weight in model.parameters()):
        return "some weights are offloaded"
    return None


class PositionBias:
    """(1, heads, length, length), computed once for the longest sequence so far."""

    def __init__(self, stack: Any, causal: bool) -> None:
        self._attention = stack.block[0].layer[0].SelfAttention
        self._causal = causal
        self._length = 0

    def __call__(self, length: int) -> PerDevice:
        if length > self._length:
            self._length = _aligned(length)
            table = self._attention.compute_bias(self._length, self._length).contiguous()
            if self._causal:
                table += torch.full_like(table, -torch.inf).triu(1)
            self._table = per_device(table)
        whole = self._table
        return cache(lambda device: whole(device)[..., :length, :length])


class TunedT5:
    """Takes the weights out of `model`, which is of no use afterwards."""

    def __init__(self, model: Any, precision: str = "", compile: bool = False) -> None:
        """An integer `precision` and `compile` are for the encoder, which does most of the work."""
        config = model.config
        encoder = model.encoder
        decoder = model.decoder
        activation = config.dense_act_fn
        self._start = decoder_start(model)
        self._end = config.eos_token_id
        self._embedding = encoder.embed_tokens.weight
        self._decoder_embedding = decoder.embed_tokens.weight
        self._head = Linear(model.lm_head.weight, pack=False)
        self._output_scale = config.d_model**-0.5 if config.scale_decoder_outputs else 1.0
        self._encoder_bias = PositionBias(encoder, causal=False)
        self._decoder_bias = PositionBias(decoder, causal=True)
        kernels = Kernels(INTEGER_LINEARS.get(precision, Linear))
        kernels = kernels.compiled() if compile else kernels
        self._encoder = [
            (SelfAttention(attention, kernels), FeedForward(dense, activation, kernels))
            for attention, dense in (block.layer for block in encoder.block)
        ]
        self._decoder = [
            (SelfAttention(attention), CrossAttention(cross), FeedForward(dense, activation))
            for attention, cross, dense in (block.layer for block in decoder.block)
        ]
        self._encoder_norm = Norm(encoder.final_layer_norm)
        self._decoder_norm = Norm(decoder.final_layer_norm)
        self.dense = self._embedding.device.type != "cpu"

    def score(self, passes: Sequence[Pass]) -> Iterable[list[float]]:
        padded = passes if self.dense else [*passes, PADDING_ROWS]
        picks = Picks(padded)
        return islice(picks.by_pass(self.logprobs(padded, picks)), len(passes))

    def logprobs(self, passes: Sequence[Pass], picks: Picks) -> Tensor:
        order = sorted(
            range(len(passes)),
            key=lambda index: (len(passes[index].prompt), len(passes[index].forced)),
        )
        passes = [passes[index] for index in order]
        steps = [len(sequence.forced) + 1 for sequence in passes]
        steps = [max(steps)] * len(steps) if self.dense else steps
        memories = self._encode([sequence.prompt for sequence in passes], steps)
        segments = [
            Segment(len(list(same)), n, self._decoder_bias(n)) for n, same in groupby(steps)
        ]
        tokens = self._tokens([(self._start, *sequence.forced) for sequence in passes], steps)
        hidden = self._decode(tokens, segments, memories, [None] * len(self._decoder))
        starts = dict(zip(order, accumulate(steps, initial=0), strict=False))
        hidden = hidden[
            to_device([starts[index] + step for index, step in picks.places], hidden.device)
        ]
        hidden = hidden.to(self._head.device)
        logits = self._head(hidden)
        return picks.logprobs(picks.recompute_in_float32(logits, hidden, self._head.weight, None))

    def generate(self, prompts: Sequence[Tokens], max_tokens: int) -> list[Tokens]:
        memories = self._encode(prompts, [1] * len(prompts))
        bias = self._decoder_bias(max_tokens)
        pasts: list[list[Tensor]] = [[] for _ in self._decoder]
        tokens = to_device([self._start] * len(prompts), self._embedding.device)
        written = []
        for step in range(max_tokens):
            segment = Segment(len(prompts), 1, self._row_of(bias, step))
            hidden = self._decode(tokens, [segment], memories, pasts).to(self._head.device)
            tokens = self._head(hidden).argmax(-1).to(self._embedding.device)
            written.append(tokens)
            looks = not self.dense or (step + 1) % GPU_STEPS_UNSEEN == 0
            if looks and (torch.stack(written) == self._end).any(0).all().item():
                break
        return [up_to_end(output, [self._end]) for output in torch.stack(written, 1).tolist()]

    def _row_of(self, bias: PerDevice, step: int) -> PerDevice:
        @cache
        def row(device: torch.device) -> Tensor:
            values = bias(device)[..., step : step + 1, : step + 1]
            return values if self.dense else values.contiguous()

        return row

    def _encode(self, prompts: Sequence[Tokens], steps: Sequence[int]) -> list[Memory]:
        states = joined([self._encode_slice(part) for part in self._slices(prompts)])
        memories = []
        start = 0
        shapes = zip(self._lengths(prompts), steps, prompts, strict=True)
        for (length, count), same in groupby(shapes, key=lambda shape: shape[:2]):
            members = [prompt for _, _, prompt in same]
            rows = states[start : (start := start + len(members) * length)]
            held = per_device(rows.view(len(members), 1, length, -1))
            memories.append(Memory(held, len(members), count, self._padding_mask(members, length)))
        return memories

    def _encode_slice(self, prompts: Sequence[Tokens]) -> Tensor:
        lengths = self._lengths(prompts)
        segments = [
            self._encoder_segment([prompt for _, prompt in same], length)
            for length, same in groupby(
                zip(lengths, prompts, strict=True), key=lambda pair: pair[0]
            )
        ]
        stream = Stream(self._embedding[self._tokens(prompts, lengths)].float())
        for attend, feed_forward in self._encoder:
            stream = feed_forward(attend(stream, segments))
        _, normed = self._encoder_norm(stream)
        return normed.values.to(self._embedding.dtype)

    def _encoder_segment(self, prompts: Sequence[Tokens], length: int) -> Segment:
        bias = self._encoder_bias(length)
        mask = self._padding_mask(prompts, length)

        @cache  # the sum is large, so each device makes its own
        def added(device: torch.device) -> Tensor:
            return bias(device).contiguous() if mask is None else bias(device) + mask(device)

        return Segment(len(prompts), length, added)

    def _decode(
        self,
        tokens: Tensor,
        segments: Sequence[Segment],
        memories: Sequence[Memory],
        pasts: Sequence[list[Tensor] | None],
    ) -> Tensor:
        stream = Stream(self._decoder_embedding[tokens.to(self._decoder_embedding.device)].float())
        for (attend, cross, feed_forward), past in zip(self._decoder, pasts, strict=True):
            stream = feed_forward(cross(attend(stream, segments, past), memories))
        _, normed = self._decoder_norm(stream)
        return normed.values.mul_(self._output_scale)

    def _tokens(self, sequences: Sequence[Tokens], lengths: Sequence[int]) -> Tensor:
        padded = (
            tokens + (0,) * (n - len(tokens)) for tokens, n in zip(sequences, lengths, strict=True)
        )
        return to_device(list(chain(*padded)), self._embedding.device)

    def _slices(self, prompts: Sequence[Tokens]) -> Iterator[Sequence[Tokens]]:
        total = sum(map(len, prompts))
        count = 1 if self.dense else min(-(-total // CPU_SLICE_TOKENS), len(prompts))
        for index in range(count):
            yield prompts[index * len(prompts) // count : (index + 1) * len(prompts) // count]

    def _lengths(self, prompts: Sequence[Tokens]) -> list[int]:
        lengths = list(map(len, prompts))
        return [_aligned(max(lengths))] * len(lengths) if self.dense else lengths

    def _padding_mask(self, prompts: Sequence[Tokens], length: int) -> PerDevice | None:
        if not self.dense:
            return None

        @cache
        def mask(device: torch.device) -> Tensor:
            ends = to_device([[[[len(prompt)]]] for prompt in prompts], device)
            is_padding = torch.arange(length, device=device) >= ends
            zeros = torch.zeros_like(is_padding, dtype=self._embedding.dtype)
            return zeros.masked_fill_(is_padding, -torch.inf)

        return mask


def _aligned(length: int) -> int:
    return -(-length // ALIGNMENT) * ALIGNMENT
