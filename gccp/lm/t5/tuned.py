"""T5's forward pass, rebuilt for many prompts and few decoder steps."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from typing import Any

import torch
from torch import Tensor

from gccp.lm.head import Picks
from gccp.lm.padding import up_to_end
from gccp.lm.t5.layers import CrossAttention, FeedForward, Memory, Norm, Run, SelfAttention
from gccp.lm.t5.linear import ACTIVATIONS, Int8Linear, Linear
from gccp.lm.tokenizer import Tokens
from gccp.lm.tokens import Pass

# On a CPU the encoder takes a batch in slices that stay in cache. The decoder, which is bound by
# reading its weights, takes it whole.
CPU_SLICE_TOKENS = 1024
# On a GPU a little padding buys fewer, aligned kernels. It depends on the prompt alone.
GPU_LENGTH_STEP = 16
# Products with under four rows take other kernels, which round differently. With these rows in
# every batch, a prompt alone scores as it does in company.
BALLAST = Pass(prompt=(0,) * 4, forced=(0,) * 3, picks=tuple((step, 0) for step in range(4)))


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
        weight = self._attention.relative_attention_bias.weight
        weight.data = weight.data.clone()
        self._causal = causal
        self._table = weight.new_empty(0)

    def __call__(self, length: int) -> Tensor:
        if length > self._table.shape[-1]:
            self._table = self._attention.compute_bias(length, length).contiguous()
            if self._causal:
                self._table += torch.full_like(self._table, -torch.inf).triu(1)
        return self._table[..., :length, :length]


class TunedT5:
    """Takes the weights out of `model`, which is of no use afterwards."""

    def __init__(self, model: Any, int8: bool = False) -> None:
        config, encoder, decoder = model.config, model.encoder, model.decoder
        activation = config.dense_act_fn
        self._start, self._end = model.generation_config.decoder_start_token_id, config.eos_token_id
        # Copies, because one tensor left in the checkpoint's memory map keeps all of it mapped.
        self._embedding = encoder.embed_tokens.weight.clone()
        tied = model.lm_head.weight is encoder.embed_tokens.weight
        self._head = Linear(self._embedding if tied else model.lm_head.weight.clone(), pack=False)
        self._output_scale = config.d_model**-0.5 if config.scale_decoder_outputs else 1.0
        self._encoder_bias = PositionBias(encoder, causal=False)
        self._decoder_bias = PositionBias(decoder, causal=True)
        linear = Int8Linear if int8 else Linear
        self._encoder = [
            (SelfAttention(own, linear), FeedForward(dense, activation, linear))
            for own, dense in (block.layer for block in encoder.block)
        ]
        self._decoder = [
            (SelfAttention(own), CrossAttention(cross), FeedForward(dense, activation))
            for own, cross, dense in (block.layer for block in decoder.block)
        ]
        self._encoder_norm = Norm(encoder.final_layer_norm)
        self._decoder_norm = Norm(decoder.final_layer_norm)
        self._on_cpu = self._embedding.device.type == "cpu"
        self.length_step = 1 if self._on_cpu else GPU_LENGTH_STEP

    def score(self, passes: Sequence[Pass]) -> list[list[float]]:
        passes = [*passes, BALLAST]
        order = sorted(
            range(len(passes)),
            key=lambda at: (self._padded_length(passes[at].prompt), len(passes[at].forced)),
        )
        ordered = [passes[at] for at in order]
        picks = Picks(ordered)
        by_position = dict(zip(order, picks.by_pass(self.logprobs(ordered, picks)), strict=True))
        return [by_position[at] for at in range(len(passes) - 1)]

    def logprobs(self, passes: Sequence[Pass], picks: Picks) -> Tensor:
        steps = [len(one.forced) + 1 for one in passes]
        memories = self._encode([one.prompt for one in passes], steps)
        runs = [Run(len(list(same)), n, self._decoder_bias(n)) for n, same in groupby(steps)]
        tokens = [token for one in passes for token in (self._start, *one.forced)]
        hidden = self._decode(tokens, runs, memories, [None] * len(self._decoder))
        starts = [0, *accumulate(steps)]
        hidden = hidden[[starts[at] + step for at, step in picks.places]]
        logits = self._head(hidden.to(self._head.dtype))
        return picks.logprobs(picks.sharpen(logits, hidden, self._head.weight, None))

    def generate(self, prompts: Sequence[Tokens], max_tokens: int) -> list[Tokens]:
        memories = self._encode(prompts, [1] * len(prompts))
        bias = self._decoder_bias(max_tokens)
        pasts: list[list[Tensor]] = [[] for _ in self._decoder]
        tokens = [self._start] * len(prompts)
        outputs: list[list[int]] = [[] for _ in prompts]
        for step in range(max_tokens):
            run = Run(len(prompts), 1, bias[..., step : step + 1, : step + 1].contiguous())
            hidden = self._decode(tokens, [run], memories, pasts)
            tokens = self._head(hidden.to(self._head.dtype)).argmax(-1).tolist()
            for output, token in zip(outputs, tokens, strict=True):
                output.append(token)
            if all(self._end in output for output in outputs):
                break
        return [up_to_end(output, [self._end]) for output in outputs]

    def _encode(self, prompts: Sequence[Tokens], steps: Sequence[int]) -> list[Memory]:
        states = torch.cat([self._encode_slice(part) for part in self._slices(prompts)])
        memories, start = [], 0
        shapes = zip(map(self._padded_length, prompts), steps, prompts, strict=True)
        for (length, count), same in groupby(shapes, key=lambda shape: shape[:2]):
            members = [prompt for _, _, prompt in same]
            rows = states[start : (start := start + len(members) * length)]
            mask = self._padding_mask(members, length)
            memories.append(Memory(rows.view(len(members), 1, length, -1), count, mask))
        return memories

    def _encode_slice(self, prompts: Sequence[Tokens]) -> Tensor:
        runs, tokens = [], []
        for length, same in groupby(prompts, key=self._padded_length):
            members = list(same)
            bias, mask = self._encoder_bias(length), self._padding_mask(members, length)
            bias = bias.contiguous() if mask is None else bias + mask.to(bias.device)
            runs.append(Run(len(members), length, bias))
            for prompt in members:
                tokens += [*prompt, *[0] * (length - len(prompt))]
        x = self._embed(tokens)
        for attend, feed_forward in self._encoder:
            x = feed_forward(attend(x, runs))
        return self._encoder_norm(x.to(self._encoder_norm.device), self._embedding.dtype)

    def _decode(
        self,
        tokens: Sequence[int],
        runs: Sequence[Run],
        memories: Sequence[Memory],
        pasts: Sequence[list[Tensor] | None],
    ) -> Tensor:
        x = self._embed(tokens)
        for (attend, cross, feed_forward), past in zip(self._decoder, pasts, strict=True):
            x = feed_forward(cross(attend(x, runs, past), memories))
        x = self._decoder_norm(x.to(self._decoder_norm.device), torch.float32)
        return x.mul_(self._output_scale).to(self._head.device)

    def _embed(self, tokens: Sequence[int]) -> Tensor:
        return self._embedding[torch.tensor(tokens, device=self._embedding.device)].float()

    def _slices(self, prompts: Sequence[Tokens]) -> Iterator[Sequence[Tokens]]:
        total = sum(map(len, prompts))
        count = min(-(-total // CPU_SLICE_TOKENS), len(prompts)) if self._on_cpu else 1
        for at in range(count):
            yield prompts[at * len(prompts) // count : (at + 1) * len(prompts) // count]

    def _padded_length(self, prompt: Tokens) -> int:
        return -(-len(prompt) // self.length_step) * self.length_step

    def _padding_mask(self, prompts: Sequence[Tokens], length: int) -> Tensor | None:
        if self.length_step == 1:
            return None
        rows = [[0.0] * len(prompt) + [-torch.inf] * (length - len(prompt)) for prompt in prompts]
        return self._embedding.new_tensor(rows)[:, None, None]
