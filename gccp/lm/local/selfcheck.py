"""Prompts that show, on the device where a model will run, whether a faster pass is right."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from gccp.lm.local.tokenizer import TextTokenizer
from gccp.lm.local.tokens import Pass
from gccp.lm.local.words import Tokens

Scores = Sequence[Sequence[float]]

LONG_PASSAGE = (
    "The ferry leaves the north pier at nine, calls at both islands, and is back before the "
    "evening train departs for the capital. In winter it sails only when the harbour master "
    "allows it, and the post then goes by air. Bicycles travel free, but a car must be booked a "
    "week ahead. The first boat on this route was a paddle steamer, built in 1871 for the herring "
    "trade, whose bell now hangs in the waiting room. Seals rest on the sandbank at low tide, and "
    "the crew slow down so that passengers can see them. The smaller island has a school, a shop "
    "and forty houses, of which half stand empty from October to March. "
)
# They differ in length and begin alike, so that both padding and shared tokens are tested.
SHORT_PROBES = (
    ("Passage: Goldfish grow all their lives.\nIs that about fish? Answer yes or no.\n", "yes"),
    ("Passage: Goldfish grow all their lives.\nWrite a question.\n", "How long do goldfish grow?"),
    ("Say hello.\n", "Hello"),
)
# About 300 tokens, which is a GCCP prompt's length.
LONG_PROBE = (f"Passage: {LONG_PASSAGE * 2}\nCopy the first five words.\n", "The ferry leaves the")
TOKENS_A_STEP = 24  # read from across the vocabulary, to see the whole distribution
# How far rounding may move the log-probabilities, as a share of their standard deviation.
ROUNDING = {"float32": 3e-4, "float16": 0.04, "bfloat16": 0.15, "int8": 0.3, "int7": 0.3}
# Rounding scatters scores and does not stretch them, so a wrong scale shows in any precision.
STRETCH = 0.03


def probes(
    tokenizer: TextTokenizer,
    frame: tuple[Tokens, Tokens],
    window: float,
    texts: Sequence[tuple[str, str]] = (*SHORT_PROBES, LONG_PROBE),
) -> list[Pass]:
    """Each prompt stands between the two parts of `frame`, and is cut to the model's `window`."""
    before, after = frame
    known = sorted(set(tokenizer.tokens(LONG_PASSAGE)))
    others = known[:: max(len(known) // TOKENS_A_STEP, 1)]
    passes = []
    for prompt_text, answer_text in texts:
        prompt = tokenizer.tokens(prompt_text)
        answer = tokenizer.tokens(answer_text)
        room = min(len(prompt), window - len(before + after + answer))
        picks = [(step, token) for step, right in enumerate(answer) for token in (right, *others)]
        passes.append(Pass(before + prompt[: max(int(room), 1)] + after, answer[:-1], tuple(picks)))
    return passes


def are_finite(scores: Scores) -> bool:
    return bool(np.isfinite(list(chain(*scores))).all())


def disagreement(stock: Scores, faster: Scores, precision: str) -> str | None:
    """Says how the two differ, if they do so by more than rounding explains."""
    if not are_finite(faster):
        return "it gave NaN where stock transformers gave a score"
    expected = np.array(list(chain(*stock)))
    found = np.array(list(chain(*faster)))
    errors = np.abs(found - expected)
    spread = max(expected.std(), 1e-2)
    if np.sqrt(np.mean(errors**2)) > ROUNDING[precision] * spread:
        worst = errors.argmax()
        return (
            f"it gave a log-probability of {found[worst]:.4f} where stock transformers gave "
            f"{expected[worst]:.4f}"
        )
    if abs(found.std() - expected.std()) > STRETCH * spread:
        return f"its logits are {found.std() / spread:.2f} times those of stock transformers"
    return None
