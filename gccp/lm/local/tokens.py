"""Requests as tokens, and the forward passes that answer them."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from gccp.errors import GccpError
from gccp.lm.local.tokenizer import Tokens


class Pass(NamedTuple):
    """One sequence through the model: `prompt`, then the answer so far, `forced`.

    A pick (n, token) asks for the token's log-probability after n tokens of `forced`.
    """

    prompt: Tokens
    forced: Tokens
    picks: tuple[tuple[int, int], ...]

    @property
    def size(self) -> int:
        return len(self.prompt) + len(self.forced)


class TokenRequest(NamedTuple):
    kind: str  # labels, likelihood, generation or classes
    prompt: Tokens
    prefix: Tokens = ()
    continuations: tuple[Tokens, ...] = ()
    max_tokens: int = 0
    shared: int = 0  # of `prompt`, before its first passage; stored cache keys include it
    spellings: tuple[int, ...] = ()  # how many of the continuations each label has, if not one

    @property
    def prompt_tokens(self) -> int:
        target = self.continuations[0] if self.kind == "likelihood" else ()
        return len(self.prompt) + len(self.prefix) + len(target)

    def passes(self) -> list[Pass]:
        """The fewest passes that will do: T5's `0` (two tokens) and `1` to `4` share one."""
        stems: dict[Tokens, list[tuple[int, int]]] = {}
        for tokens in self.continuations:
            picks = enumerate(tokens, len(self.prefix))
            stems.setdefault(self._stem(tokens), []).extend(picks)
        return [
            Pass(self.prompt, self.prefix + stem, tuple(picks)) for stem, picks in stems.items()
        ]

    def logprobs(self, picked: Sequence[Sequence[float]]) -> tuple[float, ...]:
        """The answer, from the picks of each of `passes()`."""
        if self.kind == "likelihood":
            return tuple(picked[0])
        stems = [self._stem(tokens) for tokens in self.continuations]
        values = dict(zip(dict.fromkeys(stems), map(iter, picked), strict=True))
        each = (
            sum(next(values[stem]) for _ in tokens)
            for stem, tokens in zip(stems, self.continuations, strict=True)
        )
        if not self.spellings:
            return tuple(each)
        return tuple(float(np.logaddexp.reduce(list(islice(each, n)))) for n in self.spellings)

    def _stem(self, tokens: Tokens) -> Tokens:
        lead = len(tokens) - 1
        stems = (other[:-1] for other in self.continuations)
        return max((stem for stem in stems if stem[:lead] == tokens[:lead]), key=len)


def distinct_labels(
    labels: Sequence[str], tokens: Sequence[Tokens], unknown: int | None
) -> tuple[Tokens, ...]:
    for index, (label, mine) in enumerate(zip(labels, tokens, strict=True)):
        if not mine or unknown in mine:
            raise GccpError(f"The tokenizer cannot write the label {label!r}: choose another.")
        for other_at, theirs in enumerate(tokens):
            if other_at != index and theirs[: len(mine)] == mine:
                raise GccpError(
                    f"The tokenizer cannot tell the label {label!r} from {labels[other_at]!r}: "
                    "choose labels of which none begins another."
                )
    return tuple(tokens)
