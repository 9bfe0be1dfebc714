"""A text's content words and their TF-IDF vectors, for matching texts without a model."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
import Stemmer

from gccp.scheduling.stop_words import STOP_WORDS

# Chinese and Japanese put no spaces between words, so there each character counts as one.
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"
_WORD = re.compile(f"[{_UNSPACED}]|[^\\W{_UNSPACED}]+")
# `stem_vectors` reads this much of each text.
MAX_CHARACTERS = 20_000


def placed_stems(text: str) -> Iterator[tuple[int, str]]:
    """Where each word starts, and its stem. English stop words are left out."""
    stem = Stemmer.Stemmer("english").stemWord  # a stemmer must not be shared by threads
    for match in _WORD.finditer(text):
        word = match[0].lower()
        if word not in STOP_WORDS:
            yield match.start(), stem(word)


def stem_vectors(texts: Sequence[str]) -> Any:
    """TF-IDF vectors of the texts' stems, with sublinear term frequency."""
    stems_of = Stemmer.Stemmer("english").stemWords
    words = (content_words(text[:MAX_CHARACTERS], _WORD) for text in texts)
    return tf_idf(list(map(stems_of, words)), sublinear=True)


def content_words(text: str, word: re.Pattern[str]) -> list[str]:
    """The matches of the pattern `word`, in lower case and without stop words."""
    return [found for found in word.findall(text.lower()) if found not in STOP_WORDS]


def tf_idf(texts: Sequence[Sequence[str]], sublinear: bool = False) -> Any:
    """A sparse row for each list of terms, of unit length unless the list is empty.

    The values are those of scikit-learn's `TfidfVectorizer`, which takes a second to import.
    """
    from scipy import sparse

    vocabulary: dict[str, int] = {}
    columns = [vocabulary.setdefault(term, len(vocabulary)) for terms in texts for term in terms]
    starts = [0, *accumulate(map(len, texts))]
    shape = len(texts), max(len(vocabulary), 1)
    vectors = sparse.csr_matrix((np.ones(len(columns)), columns, starts), shape)
    vectors.sum_duplicates()
    frequencies = np.log(vectors.data) + 1 if sublinear else vectors.data
    idf = np.log((len(texts) + 1) / (np.bincount(vectors.indices) + 1)) + 1
    weights = frequencies * idf[vectors.indices]
    rows = np.repeat(np.arange(len(texts)), np.diff(vectors.indptr))
    vectors.data = weights / np.sqrt(np.bincount(rows, weights * weights))[rows]
    return vectors
