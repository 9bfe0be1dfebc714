"""Not in the paper: the top documents' sentences, in turn."""

from itertools import zip_longest

from gccp.anchors.base import Summary
from gccp.anchors.sentences import sentences_of, usable
from gccp.errors import whole_number


class Interleaved(Summary):
    """Takes each top document's first sentence, then each one's second, and so on.

    The idea is from an independent reproduction of the paper, which docs/methods.md credits.

    Args:
        documents: How many of the first candidates that have text take part.
        z: How many sentences the anchor has at most.
    """

    def __init__(self, documents: int = 3, z: int = 10) -> None:
        self._documents = whole_number("anchor.documents", documents)
        self._z = whole_number("z", z)

    def summarise(self, passages: list[str]) -> str:
        top = [passage for passage in passages if passage.strip()][: self._documents]
        turns = zip_longest(*(sentences_of([passage]) for passage in top))
        sentences = usable(sentence for turn in turns for sentence in turn if sentence)
        return " ".join(sentences[: self._z])
