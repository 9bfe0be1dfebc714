"""Any encoder-decoder, through transformers' own forward pass."""

from collections.abc import Sequence
from typing import Any

from gccp.lm.local.padding import decoder_start, pad
from gccp.lm.local.stock import StockEngine
from gccp.lm.local.tokens import Pass


class StockT5(StockEngine):
    def padded_inputs(self, passes: Sequence[Pass]) -> dict[str, Any]:
        start = (decoder_start(self.model),)
        ids, mask = pad([sequence.prompt for sequence in passes], self.device)
        forced, _ = pad([start + sequence.forced for sequence in passes], self.device)
        return {
            "input_ids": ids,
            "attention_mask": mask,
            "decoder_input_ids": forced,
            "use_cache": False,
        }

    def answer_column(self, sequence: Pass) -> int:
        return 0
