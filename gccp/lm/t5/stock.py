"""T5 through transformers' own forward pass: the fallback, for offloading and for other kinds."""

from collections.abc import Sequence
from typing import Any

from gccp.lm.head import Picks, score_with_stock_model
from gccp.lm.padding import generate_greedily, input_device, pad
from gccp.lm.tokenizer import Tokens
from gccp.lm.tokens import Pass


class StockT5:
    def __init__(self, model: Any) -> None:
        self.model = model

    def score(self, passes: Sequence[Pass]) -> list[list[float]]:
        device = input_device(self.model)
        start = (self.model.generation_config.decoder_start_token_id,)
        ids, mask = pad([one.prompt for one in passes], device)
        forced, _ = pad([start + one.forced for one in passes], device)
        picks = Picks(passes)
        return score_with_stock_model(
            self.model,
            picks,
            picks.places,
            input_ids=ids,
            attention_mask=mask,
            decoder_input_ids=forced,
            use_cache=False,
        )

    def generate(self, prompts: Sequence[Tokens], max_tokens: int) -> list[Tokens]:
        return generate_greedily(self.model, prompts, max_tokens)
