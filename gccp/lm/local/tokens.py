"""Requests as tokens, and the forward passes that answer them."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from gccp.errors import GccpError
from gccp.lm.local.words import Tokens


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
        plan = _plan(self.prefix, self.continuations)
        return [Pass(self.prompt, forced, picks) for forced, picks in plan.passes]

    def logprobs(self, picked: Sequence[Sequence[float]]) -> tuple[float, ...]:
        """The answer, from the picks of each of `passes()`."""
        if self.kind == "likelihood":
            return tuple(picked[0])
        places = _plan(self.prefix, self.continuations).places
        each = (sum(picked[number][picks]) for number, picks in places)
        if not self.spellings:
            return tuple(each)
        return tuple(float(np.logaddexp.reduce(list(islice(each, n)))) for n in self.spellings)


class _Plan(NamedTuple):
    passes: list[tuple[Tokens, tuple[tuple[int, int], ...]]]  # as in `Pass`, without the prompt
    places: list[tuple[int, slice]]  # for each continuation, its pass and its picks there


@lru_cache(maxsize=1024)
def _plan(prefix: Tokens, continuations: tuple[Tokens, ...]) -> _Plan:
    """A continuation needs no pass of its own if it leaves a longer one only at its last token."""
    stems: dict[Tokens, list[tuple[int, int]]] = {}
    places = []
    for tokens in continuations:
        others = (other[:-1] for other in continuations)
        stem = max((other for other in others if other[: len(tokens) - 1] == tokens[:-1]), key=len)
        picks = stems.setdefault(stem, [])
        places.append((list(stems).index(stem), slice(len(picks), len(picks) + len(tokens))))
        picks.extend(enumerate(tokens, len(prefix)))
    return _Plan([(prefix + stem, tuple(picks)) for stem, picks in stems.items()], places)


@lru_cache(maxsize=1024)
def distinct_labels(
    labels: tuple[str, ...], tokens: tuple[Tokens, ...], unknown: int | None
) -> tuple[Tokens, ...]:
    for index, (label, mine) in enumerate(zip(labels, tokens, strict=True)):
        if not mine or unknown in mine:
            raise GccpError(f"The tokenizer cannot write the label {label!r}: choose another.")
        for other_at, theirs in enumerate(tokens):
            if other_at != index and theirs[: len(mine)] == mine:
                raise GccpError(
                    f"The tokenizer cannot tell the label {label!r} from {labels[other_at]!r}: "
                    "no label may be a prefix of another, so change one."
                )
    return tokens
