"""The authors' released code, as an independent reproduction describes it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gccp.anchors.sentences import split, usable
from gccp.anchors.spectral import Spectral
from gccp.anchors.spectral_literal import second_eigenvector

# The authors keep a document's sentences up to the first of these, or until they have the second.
MOST_CHARACTERS = 200
LEAST_CHARACTERS = 128


class SpectralReleased(Spectral):
    """Chooses by the size of the eigenvector's entries, from each document's opening.

    Its arguments are those of `Spectral`. docs/methods.md credits the reproduction.
    """

    def sentences(self, passages: Sequence[str]) -> list[str]:
        return usable(sentence for passage in passages for sentence in _opening(passage))

    def choose(self, weights: Any) -> Sequence[int]:
        vector = second_eigenvector(weights)
        smallest_first = (vector > 0).sum() < (vector < 0).sum()
        order = np.argsort(np.abs(vector) * (1 if smallest_first else -1), kind="stable")
        return [int(index) for index in order[: self.z]]


def _opening(passage: str) -> Iterator[str]:
    kept = 0
    for sentence in split(passage):
        if kept + len(sentence) <= MOST_CHARACTERS or kept < LEAST_CHARACTERS:
            kept += len(sentence)
            yield sentence
