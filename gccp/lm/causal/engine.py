"""Runs a decoder-only model: a batch as one tree of prompts, or padded where that cannot be."""

import inspect
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor
from transformers import DynamicCache
from transformers.cache_utils import DynamicLayer, DynamicSlidingWindowLayer

from gccp.lm.head import Picks, score_with_stock_model
from gccp.lm.padding import generate_greedily, input_device, pad
from gccp.lm.tokenizer import Tokens
from gccp.lm.tokens import Pass
from gccp.lm.transfers import cross_once, sent
from gccp.lm.tree import Row, lay_out

# Each token attends over its whole row. Wider rows share more, and pay more for that.
CPU_ROW_WIDTH, GPU_ROW_WIDTH = 768, 2048
GPU_WIDTH_STEP = 64  # keeps the mask aligned for the fused kernels


class CausalEngine:
    def __init__(self, model: Any, tree: bool = True) -> None:
        self.model = model
        self._device = input_device(model)
        self._on_cpu = self._device.type == "cpu"
        self.longest_in_tree = _longest_in_tree(model) if tree else 0
        window = getattr(model.config.get_text_config(), "max_position_embeddings", None)
        self.row_width = min(CPU_ROW_WIDTH if self._on_cpu else GPU_ROW_WIDTH, window or math.inf)
        cross_once(model)

    def score(self, passes: Sequence[Pass]) -> list[list[float]]:
        fits = max(one.size for one in passes) <= self.longest_in_tree
        return self.score_as_tree(passes) if fits else self.score_padded(passes)

    def score_padded(self, passes: Sequence[Pass]) -> list[list[float]]:
        # Padding on the right is never attended to, whatever the architecture.
        ids, mask = pad([one.prompt + one.forced for one in passes], self._device)
        picks = Picks(passes)
        places = [(at, len(passes[at].prompt) - 1 + step) for at, step in picks.places]
        inputs = {"input_ids": ids, "attention_mask": mask, "use_cache": False}
        return score_with_stock_model(self.model, picks, places, **inputs)

    def score_as_tree(self, passes: Sequence[Pass]) -> list[list[float]]:
        rows, paths = lay_out([one.prompt + one.forced for one in passes], int(self.row_width))
        picks = Picks(passes)
        places = [
            (paths[at][0], paths[at][1][len(passes[at].prompt) - 1 + step])
            for at, step in picks.places
        ]
        with self._last_feed_forward_only_at(places):
            return score_with_stock_model(self.model, picks, places, **self._inputs(rows))

    def generate(self, prompts: Sequence[Tokens], max_tokens: int) -> list[Tokens]:
        return generate_greedily(self.model, prompts, max_tokens)

    def _inputs(self, rows: Sequence[Row]) -> dict[str, Any]:
        step = 1 if self._on_cpu else GPU_WIDTH_STEP
        width = -(-max(len(row.tokens) for row in rows) // step) * step
        tokens, positions, ends = sent(
            [
                [row.tokens + [0] * (width - len(row.tokens)) for row in rows],
                [row.positions + [0] * (width - len(row.tokens)) for row in rows],
                # A padding token sees itself alone.
                [[*row.ends, *range(len(row.ends) + 1, width + 1)] for row in rows],
            ],
            self._device,
        ).unbind()
        column, dtype = torch.arange(width, device=self._device), self.model.dtype
        is_hidden = (column[:, None] < column) | (column[:, None] >= ends[:, None, None])
        mask = torch.zeros_like(is_hidden, dtype=dtype).masked_fill_(
            is_hidden, torch.finfo(dtype).min
        )
        return {
            "input_ids": tokens,
            "position_ids": positions,
            "attention_mask": mask,
            "use_cache": False,
        }

    @contextmanager
    def _last_feed_forward_only_at(self, places: Sequence[tuple[int, int]]) -> Iterator[None]:
        """No later layer reads the other positions."""
        layers = getattr(self.model.base_model, "layers", None) or [None]
        last = getattr(layers[-1], "mlp", None)
        if last is None or not type(last).__name__.endswith("MLP"):
            yield
            return
        inputs: list[Tensor] = []

        def where(x: Tensor) -> tuple[Tensor, ...]:
            return sent(places, x.device).unbind(1)

        def select(_: Any, args: tuple[Tensor, ...]) -> Tensor:
            inputs.append(args[0])
            return args[0][where(args[0])][None]

        def spread(_: Any, __: Any, output: Tensor) -> Tensor:
            return output.new_zeros(inputs.pop().shape).index_put_(where(output), output[0])

        with last.register_forward_pre_hook(select), last.register_forward_hook(spread):
            yield


def _longest_in_tree(model: Any) -> float:
    """In tokens. A tree needs layers that mix tokens only by attention, through our mask."""
    config = model.config.get_text_config(decoder=True)
    layers = DynamicCache(config=model.config).layers
    only_attention = all(type(one) in (DynamicLayer, DynamicSlidingWindowLayer) for one in layers)
    takes_our_mask = (
        "position_ids" in inspect.signature(model.forward).parameters
        and getattr(model, "_supports_attention_backend", False)
        and config._attn_implementation in ("sdpa", "eager")
    )
    counts_columns = any(getattr(config, key, None) for key in ("alibi", "attention_chunk_size"))
    is_recurrent = getattr(model, "_is_stateful", False)
    if not (only_attention and takes_our_mask) or counts_columns or is_recurrent:
        return 0
    # Our mask takes the place of the sliding window's.
    return getattr(config, "sliding_window", None) or math.inf
