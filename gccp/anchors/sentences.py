"""The sentences that a summary chooses from."""

from collections.abc import Iterable, Sequence

import sentencex

MIN_WORDS = 3
MAX_CHARACTERS = 20_000  # of each document, so that one huge document cannot be the whole graph


def split(passage: str) -> list[str]:
    """Line breaks count as spaces: much text is wrapped in mid-sentence."""
    text = " ".join(passage[:MAX_CHARACTERS].split())
    return [sentence.strip() for sentence in sentencex.segment("en", text) if sentence.strip()]


def usable(sentences: Iterable[str]) -> list[str]:
    """The sentences without duplicates, and without fragments unless there is nothing else."""
    distinct = list(dict.fromkeys(sentences))
    return [sentence for sentence in distinct if len(sentence.split()) >= MIN_WORDS] or distinct


def sentences_of(passages: Sequence[str]) -> list[str]:
    return usable(sentence for passage in passages for sentence in split(passage))
