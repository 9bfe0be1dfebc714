"""Runs a decoder-only model, computing each shared prompt opening once."""

import inspect
from collections import OrderedDict
from collections.abc import Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor
from transformers import DynamicCache
from transformers.cache_utils import DynamicLayer, DynamicSlidingWindowLayer

from gccp.lm.head import score_with_stock_model
from gccp.lm.padding import generate_greedily, input_device, pad
from gccp.lm.tokenizer import Tokens
from gccp.lm.tokens import Pass

OPENING_TOKENS_KEPT = 8192
KeysAndValues = list[tuple[Tensor, Tensor]]


class CausalEngine:
    def __init__(self, model: Any) -> None:
        self.model = model
        self._device = input_device(model)
        arguments = inspect.signature(model.forward).parameters
        self._cache_argument = "cache" if "cache" in arguments else "past_key_values"
        self._shares_openings = {"position_ids", self._cache_argument} <= set(
            arguments
        ) and _only_attention(model)
        self._openings: OrderedDict[Tokens, KeysAndValues] = OrderedDict()

    def score(self, passes: Sequence[Pass]) -> list[list[float]]:
        # An opening of no tokens has no keys to stack with the others'.
        if not (self._shares_openings and all(one.shared for one in passes)):
            passes = [one._replace(shared=0) for one in passes]
        # Padding on the right is never attended to, whatever the architecture.
        ids, mask = pad([one.prompt[one.shared :] + one.forced for one in passes], self._device)
        inputs = {"attention_mask": mask, "use_cache": False}
        if passes[0].shared:
            inputs = self._after_openings([one.prompt[: one.shared] for one in passes], mask)
        return score_with_stock_model(
            self.model,
            passes,
            lambda one: len(one.prompt) - one.shared - 1,
            input_ids=ids,
            **inputs,
        )

    def generate(self, prompts: Sequence[Tokens], max_tokens: int) -> list[Tokens]:
        return generate_greedily(self.model, prompts, max_tokens)

    def _after_openings(self, openings: Sequence[Tokens], mask: Tensor) -> dict[str, Any]:
        """Openings are padded on the left, so that each touches the rest of its prompt."""
        _, opening_mask = pad(openings, self._device, left=True)
        width = opening_mask.shape[1]

        def stack(states: Sequence[Tensor]) -> Tensor:
            return torch.cat([F.pad(one, (0, 0, width - one.shape[2], 0)) for one in states])

        cache = DynamicCache()
        for layer, rows in enumerate(zip(*map(self._opening, openings), strict=True)):
            cache.update(stack([k for k, _ in rows]), stack([v for _, v in rows]), layer)
        mask = torch.cat([opening_mask, mask], 1)
        return {
            "attention_mask": mask,
            "position_ids": (mask.cumsum(1) - 1)[:, width:],
            "use_cache": True,
            self._cache_argument: cache,
        }

    def _opening(self, tokens: Tokens) -> KeysAndValues:
        if tokens not in self._openings:
            cache = DynamicCache()
            ids = torch.tensor([tokens], device=self._device)
            self.model.base_model(input_ids=ids, use_cache=True, **{self._cache_argument: cache})
            self._openings[tokens] = [(keys, values) for keys, values, *_ in cache]
            while len(self._openings) > 1 and sum(map(len, self._openings)) > OPENING_TOKENS_KEPT:
                self._openings.popitem(last=False)
        self._openings.move_to_end(tokens)
        return self._openings[tokens]


def _only_attention(model: Any) -> bool:
    """Recurrent and chunked layers keep state that cannot be padded and stacked."""
    config = model.config.get_text_config(decoder=True)
    if getattr(model, "_is_stateful", False) or getattr(config, "attention_chunk_size", None):
        return False
    layers = DynamicCache(config=model.config).layers
    return all(type(layer) in (DynamicLayer, DynamicSlidingWindowLayer) for layer in layers)
