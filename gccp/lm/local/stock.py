"""transformers' own forward pass, on padded batches or on one prompt at a time."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

from gccp.errors import Unavailable, first_line
from gccp.lm.local.head import Picks, score_with_stock_model
from gccp.lm.local.memory import is_out_of_memory
from gccp.lm.local.padding import generate_greedily, input_device
from gccp.lm.local.tokenizer import Tokens
from gccp.lm.local.tokens import Pass
from gccp.lm.local.transfers import cross_once

Scorer = Callable[[Sequence[Pass]], list[list[float]]]


class StockEngine(ABC):
    def __init__(self, model: Any) -> None:
        self.model = model
        self.device = input_device(model)
        # The self-check turns these off for a model whose scores depend on padding.
        self.scores_in_batches = self.generates_in_batches = True
        self.longest_in_batch: float = math.inf
        cross_once(model)

    @abstractmethod
    def padded_inputs(self, passes: Sequence[Pass]) -> dict[str, Any]:
        """The arguments of the model's forward pass."""

    @abstractmethod
    def answer_column(self, sequence: Pass) -> int:
        """The column of the logits that predict the answer's first token."""

    def score(self, passes: Sequence[Pass]) -> list[list[float]]:
        batches = defaultdict(list)
        for index, sequence in enumerate(passes):
            is_alone = sequence.size > self.longest_in_batch
            batches[self.way_to_score(sequence), index if is_alone else None].append(index)
        scores: dict[int, list[float]] = {}
        for (way, _), indices in batches.items():
            scores.update(zip(indices, way([passes[index] for index in indices]), strict=True))
        return [scores[index] for index in range(len(passes))]

    def way_to_score(self, sequence: Pass) -> Scorer:
        return self.score_padded if self.scores_in_batches else self.score_unchanged

    def score_padded(self, passes: Sequence[Pass]) -> list[list[float]]:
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
            scores += picks.by_pass(picks.logprobs(logits[columns]))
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
