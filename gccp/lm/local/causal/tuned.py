"""Scores a batch as a prefix tree, so that each shared prefix is computed once."""

import inspect
import math
from collections.abc import Iterable, Sequence
from typing import Any

import torch
from transformers import DynamicCache
from transformers.cache_utils import DynamicLayer, DynamicSlidingWindowLayer

from gccp.lm.local.head import Picks, score_with_stock_model
from gccp.lm.local.stock import Scorer, Stock
from gccp.lm.local.tokens import Pass
from gccp.lm.local.transfers import to_device
from gccp.lm.local.tree import TreeRow, lay_out

# Each token attends over its whole row. Wider rows share more, and pay more for that.
CPU_ROW_WIDTH = 768
GPU_ROW_WIDTH = 2048
GPU_WIDTH_STEP = 64  # keeps the mask aligned for the fused kernels


def obstacle(model: Any) -> str | None:
    """A tree needs layers that mix tokens only by attention, and only through our mask."""
    config = model.config.get_text_config(decoder=True)
    if not (
        "position_ids" in inspect.signature(model.forward).parameters
        and getattr(model, "_supports_attention_backend", False)
        and config._attn_implementation in ("sdpa", "eager")
    ):
        return "its attention takes no mask for a tree of prompts"
    if any(getattr(config, key, None) for key in ("alibi", "attention_chunk_size")):
        return "its attention counts the columns of a batch"
    layers = DynamicCache(config=model.config).layers
    is_attention = (type(layer) in (DynamicLayer, DynamicSlidingWindowLayer) for layer in layers)
    if getattr(model, "_is_stateful", False) or not all(is_attention):
        return "some of its layers are not plain attention"
    return None


class TunedCausal(Stock):
    def __init__(self, model: Any) -> None:
        super().__init__(model)
        config = model.config.get_text_config(decoder=True)
        self._on_cpu = self.device.type == "cpu"
        # Our mask takes the place of a sliding window's, so a longer prompt is padded instead.
        sliding_window = getattr(config, "sliding_window", None) or math.inf
        self.longest_in_tree = min(sliding_window, self.longest_in_batch)
        window = getattr(config, "max_position_embeddings", None) or math.inf
        self.row_width = min(CPU_ROW_WIDTH if self._on_cpu else GPU_ROW_WIDTH, window)

    def scorer_for(self, sequence: Pass) -> Scorer:
        return self.score_as_tree if sequence.size <= self.longest_in_tree else self.score_padded

    def score_as_tree(self, passes: Sequence[Pass]) -> Iterable[list[float]]:
        sequences = [sequence.prompt + sequence.forced for sequence in passes]
        rows, paths = lay_out(sequences, int(self.row_width))
        picks = Picks(passes)
        places = []
        for index, step in picks.places:
            row, columns = paths[index]
            places.append((row, columns[self.answer_column(passes[index]) + step]))
        return score_with_stock_model(self.model, picks, places, **self._inputs(rows))

    def _inputs(self, rows: Sequence[TreeRow]) -> dict[str, Any]:
        step = 1 if self._on_cpu else GPU_WIDTH_STEP
        width = -(-max(len(row.tokens) for row in rows) // step) * step
        tokens, positions, ends = to_device(
            [
                [row.tokens + [0] * (width - len(row.tokens)) for row in rows],
                [row.positions + [0] * (width - len(row.tokens)) for row in rows],
                # A padding token sees itself alone.
                [[*row.ends, *range(len(row.ends) + 1, width + 1)] for row in rows],
            ],
            self.device,
        ).unbind()
        column = torch.arange(width, device=self.device)
        dtype = self.model.dtype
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
