"""transformers' own forward pass, on padded batches or on one prompt at a time."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any

from gccp.errors import Unavailable, first_line
from gccp.lm.local.head import Picks, score_with_stock_model
from gccp.lm.local.memory import is_out_of_memory
from gccp.lm.local.padding import decoder_start, generate_greedily, input_device, pad
from gccp.lm.local.tokens import Pass
from gccp.lm.local.transfers import share_inputs_per_device
from gccp.lm.local.words import Tokens

Scorer = Callable[[Sequence[Pass]], Iterable[list[float]]]


class Stock:
    longest_in_tree: float = 0

    def __init__(self, model: Any) -> None:
        self.model = model
        self.device = input_device(model)
        # The self-check turns these off for a model whose scores depend on padding.
        self.scores_in_batches = True
        self.generates_in_batches = True
        self.longest_in_batch = _longrope_threshold(model.config.get_text_config(decoder=True))
        self._has_encoder = model.config.is_encoder_decoder
        share_inputs_per_device(model)

    def padded_inputs(self, passes: Sequence[Pass]) -> dict[str, Any]:
        """The arguments of the model's forward pass."""
        inputs: dict[str, Any] = {"use_cache": False}
        if self._has_encoder:
            start = (decoder_start(self.model),)
            inputs["decoder_input_ids"], _ = pad([start + p.forced for p in passes], self.device)
        rows = [p.prompt if self._has_encoder else p.prompt + p.forced for p in passes]
        inputs["input_ids"], inputs["attention_mask"] = pad(rows, self.device)
        return inputs

    def answer_column(self, sequence: Pass) -> int:
        """The column of the logits that predict the answer's first token."""
        return 0 if self._has_encoder else len(sequence.prompt) - 1

    def score(self, passes: Sequence[Pass]) -> Iterable[list[float]]:
        batches = defaultdict(list)
        for index, sequence in enumerate(passes):
            is_alone = sequence.size > self.longest_in_batch
            batches[self.scorer_for(sequence), index if is_alone else None].append(index)
        numbered = [
            zip(indices, way([passes[index] for index in indices]), strict=True)
            for (way, _), indices in batches.items()
        ]
        return (scores for _, scores in heapq.merge(*numbered))

    def scorer_for(self, sequence: Pass) -> Scorer:
        return self.score_padded if self.scores_in_batches else self.score_unchanged

    def score_padded(self, passes: Sequence[Pass]) -> Iterable[list[float]]:
        picks = Picks(passes)
        places = [(row, self.answer_column(passes[row]) + step) for row, step in picks.places]
        return score_with_stock_model(self.model, picks, places, **self.padded_inputs(passes))

    def score_unchanged(self, passes: Sequence[Pass]) -> list[list[float]]:
        """Scores with no padding and no hook. Every faster way is compared with this one."""
        scores = []
        for sequence in passes:
            picks = Picks([sequence])
            logits = self.model(**self.padded_inputs([sequence])).logits[0]
            columns = [self.answer_column(sequence) + step for _, step in picks.places]
            scores.append(picks.logprobs(logits[columns]).tolist())
        return scores

    def generate(self, prompts: Sequence[Tokens], max_tokens: int) -> list[Tokens]:
        longest = max(map(len, prompts)) + max_tokens
        in_one_batch = self.generates_in_batches and longest <= self.longest_in_batch
        batches = [prompts] if in_one_batch else [[prompt] for prompt in prompts]
        try:
            answers = [generate_greedily(self.model, batch, max_tokens) for batch in batches]
        except Exception as error:
            if is_out_of_memory(error):
                raise
            raise Unavailable(
                f"transformers cannot generate text with this model: {first_line(error)}. "
                "Use a method that reads probabilities, such as pagc-qyg."
            ) from error
        return list(chain(*answers))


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
