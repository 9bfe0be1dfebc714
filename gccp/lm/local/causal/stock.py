"""Any decoder-only model, through transformers' own forward pass."""

import math
from collections.abc import Sequence
from typing import Any

from gccp.lm.local.padding import pad
from gccp.lm.local.stock import StockEngine
from gccp.lm.local.tokens import Pass


class StockCausal(StockEngine):
    longest_in_tree: float = 0

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.longest_in_batch = _longrope_threshold(model.config.get_text_config(decoder=True))

    def padded_inputs(self, passes: Sequence[Pass]) -> dict[str, Any]:
        ids, mask = pad([sequence.prompt + sequence.forced for sequence in passes], self.device)
        return {"input_ids": ids, "attention_mask": mask, "use_cache": False}

    def answer_column(self, sequence: Pass) -> int:
        return len(sequence.prompt) - 1


def _longrope_threshold(config: Any) -> float:
    """Phi-3 and Phi-4 rotate a whole batch differently once a prompt in it is longer than this."""
    rope = getattr(config, "rope_parameters", None) or {}
    by_layer_kind = [value for value in rope.values() if isinstance(value, dict)]
    key = "original_max_position_embeddings"
    return min(
        (
            settings.get(key) or getattr(config, key, math.inf)
            for settings in (rope, *by_layer_kind)
            if settings.get("rope_type") == "longrope" or "long_mscale" in settings
        ),
        default=math.inf,
    )
