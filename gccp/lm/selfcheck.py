"""Compares a tuned forward pass with stock transformers, on the device where it will run."""

from collections.abc import Sequence

from gccp.lm.tokenizer import TextTokenizer
from gccp.lm.tokens import Pass

Scores = Sequence[Sequence[float]]
# Of different lengths and with common beginnings, so that padding and sharing both count.
PROBES = (
    ("Passage: Goldfish grow all their lives.\nIs that about fish? Answer yes or no.\n", "yes"),
    ("Passage: Goldfish grow all their lives.\nWrite a question.\n", "How long do goldfish grow?"),
    (
        "Passage: The ferry leaves the north pier at nine, calls at both islands, and is back "
        "before the evening train departs for the capital.\nCopy the first five words.\n",
        "The ferry leaves the north",
    ),
    ("Say hello.\n", "Hello"),
)
# A log-probability may differ by the first number, plus the second times its size.
ROUNDING = {"float32": (0.01, 0.002), "float16": (0.1, 0.02), "bfloat16": (0.4, 0.08)}


def probes(tokenizer: TextTokenizer, start: tuple[int, ...], end: tuple[int, ...]) -> list[Pass]:
    pairs = ((tokenizer.tokens(prompt), tokenizer.tokens(answer)) for prompt, answer in PROBES)
    return [
        Pass(start + prompt + end, answer[:-1], tuple(enumerate(answer)))
        for prompt, answer in pairs
    ]


def disagreement(stock: Scores, tuned: Scores, precision: str) -> str | None:
    """In words, if the two differ by more than rounding explains."""
    fixed, relative = ROUNDING[precision]
    for theirs, ours in zip(stock, tuned, strict=True):
        for expected, found in zip(theirs, ours, strict=True):
            if not abs(found - expected) <= fixed + relative * abs(expected):
                return (
                    f"the tuned path gave a log-probability of {found:.3f} where stock "
                    f"transformers gave {expected:.3f}"
                )
    return None
