"""A text's content words, for matching texts without a model."""

import re
from collections.abc import Iterator

import Stemmer
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

# Chinese and Japanese put no spaces between words, so there each character counts as one.
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"
_WORD = re.compile(f"[{_UNSPACED}]|[^\\W{_UNSPACED}]+")


def placed_stems(text: str) -> Iterator[tuple[int, str]]:
    """Where each word starts, and its stem. English stop words are left out."""
    stem = Stemmer.Stemmer("english").stemWord  # a stemmer must not be shared by threads
    for match in _WORD.finditer(text):
        if (word := match[0].lower()) not in ENGLISH_STOP_WORDS:
            yield match.start(), stem(word)
