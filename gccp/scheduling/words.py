"""A text's content words, for matching texts without a model.

scikit-learn takes a second to import, so that waits until it is needed.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import Stemmer

# Chinese and Japanese put no spaces between words, so there each character counts as one.
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"
_WORD = re.compile(f"[{_UNSPACED}]|[^\\W{_UNSPACED}]+")
# `tf_idf` reads this much of each text.
MAX_CHARACTERS = 20_000


def placed_stems(text: str) -> Iterator[tuple[int, str]]:
    """Where each word starts, and its stem. English stop words are left out."""
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    stem = Stemmer.Stemmer("english").stemWord  # a stemmer must not be shared by threads
    for match in _WORD.finditer(text):
        word = match[0].lower()
        if word not in ENGLISH_STOP_WORDS:
            yield match.start(), stem(word)


def tf_idf(texts: Sequence[str]) -> Any:
    """Sparse unit rows over the stems, with sublinear term frequency."""
    from scipy import sparse
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS, TfidfVectorizer

    stems_of = Stemmer.Stemmer("english").stemWords

    def stems(text: str) -> list[str]:
        words = _WORD.findall(text[:MAX_CHARACTERS].lower())
        return list(stems_of([word for word in words if word not in ENGLISH_STOP_WORDS]))

    try:
        return TfidfVectorizer(analyzer=stems, sublinear_tf=True).fit_transform(texts)
    except ValueError:  # they hold nothing but stop words
        return sparse.csr_matrix((len(texts), 1))
