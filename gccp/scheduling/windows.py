"""`long_documents=best-window`: the stretch of a document that matches the query best."""

import math
import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable

from gccp.lm.prompt import Field, Fit
from gccp.words import placed_stems

FINALISTS = 3  # windows whose true length the tokenizer is asked for
_SENTENCE_END = re.compile(r"[.!?][\"')\]]*\s+|\n\s*|[\u3002\uff01\uff1f]")


def best_window(document: Field, query: str, fit: Callable[[Field], Fit]) -> Field:
    """It depends on the document and the query alone. Of equal windows, the first wins."""
    text, width = document.text, fit(document).end
    if width == len(text):
        return document
    wanted = {stem for _, stem in placed_stems(query)}
    matches = [match for match in placed_stems(text) if match[1] in wanted]
    places = [place for place, _ in matches]
    # A word that the document has everywhere says little about where to look.
    counts = Counter(stem for _, stem in matches)
    weights = {stem: math.log(1 + len(text) / max(width, 1) / n) for stem, n in counts.items()}

    def worth(start: int, end: int) -> float:
        inside = matches[bisect_left(places, start) : bisect_left(places, end)]
        found = Counter(stem for _, stem in inside)
        return math.fsum(weights[stem] * 2 * n / (n + 1) for stem, n in found.items())

    def end_of(start: int) -> int:
        return start + fit(document._replace(text=text[start:])).end

    sentences = [0, *(match.end() for match in _SENTENCE_END.finditer(text))]
    starts = sorted({_opening(text, sentences, place, width // 2) for place in places})
    finalists = sorted(starts, key=lambda start: -worth(start, start + width))[:FINALISTS]
    start = max(sorted({0, *finalists}), key=lambda start: worth(start, end_of(start)))
    # Near the document's end there is room left for the sentences before the match.
    for earlier in reversed(sentences[: bisect_left(sentences, start)]):
        if end_of(earlier) < len(text):
            break
        start = earlier
    return document._replace(text=text[start : end_of(start)])


def _opening(text: str, sentences: list[int], place: int, reach: int) -> int:
    """The start of the sentence around `place`, or of a word if that is further than `reach`."""
    start = sentences[bisect_right(sentences, place) - 1]
    return start if place - start <= reach else text.find(" ", place - reach, place) + 1 or place
