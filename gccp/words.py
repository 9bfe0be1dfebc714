"""A text's content words, for matching texts without a model."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
import Stemmer
from scipy import sparse
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

# Chinese and Japanese put no spaces between words, so there each character counts as one.
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"
_WORD = re.compile(f"[{_UNSPACED}]|[^\\W{_UNSPACED}]+")
_ASCII_WORDS = {code: chr(code).lower() if _WORD.match(chr(code)) else " " for code in range(128)}
# `tf_idf` reads this much of each text.
MAX_CHARACTERS = 20_000


def placed_stems(text: str) -> Iterator[tuple[int, str]]:
    """Where each word starts, and its stem. English stop words are left out."""
    stem = Stemmer.Stemmer("english").stemWord  # a stemmer must not be shared by threads
    for match in _WORD.finditer(text):
        if (word := match[0].lower()) not in ENGLISH_STOP_WORDS:
            yield match.start(), stem(word)


def tf_idf(texts: Sequence[str]) -> Any:
    """Sparse unit rows over the stems, with sublinear term frequency.

    Equal to scikit-learn's TfidfVectorizer, which takes several times as long on a short list.
    """
    words = [_words(text[:MAX_CHARACTERS]) for text in texts]
    distinct = [word for word in dict.fromkeys(chain(*words)) if word not in ENGLISH_STOP_WORDS]
    stems: dict[str, int] = {}
    column = dict.fromkeys(ENGLISH_STOP_WORDS, -1)
    for word, stem in zip(distinct, Stemmer.Stemmer("english", 0).stemWords(distinct), strict=True):
        column[word] = stems.setdefault(stem, len(stems))
    columns = np.fromiter(map(column.__getitem__, chain(*words)), int)
    rows = np.repeat(np.arange(len(texts)), list(map(len, words)))[columns >= 0]
    width = max(len(stems), 1)
    cells, counts = np.unique(rows * width + columns[columns >= 0], return_counts=True)
    rows, columns = np.divmod(cells, width)
    rarity = 1 + np.log((1 + len(texts)) / (1 + np.bincount(columns)))
    weights = (1 + np.log(counts)) * rarity[columns]
    weights /= np.sqrt(np.bincount(rows, weights**2))[rows]
    return sparse.csr_array((weights, (rows, columns)), shape=(len(texts), width))


def _words(text: str) -> list[str]:
    return text.translate(_ASCII_WORDS).split() if text.isascii() else _WORD.findall(text.lower())
