"""Finds the windows of a long document: the stretches of it that fit a model.

Each step takes a time that is about linear in the document's length, whatever its script.
"""

import heapq
import math
import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from gccp.lm.prompt import PARTLY_UNKNOWN, Field, Fit
from gccp.scheduling.words import placed_stems

SHORTLIST = 3  # this many windows are tokenised, and the others' lengths are estimated
# No language has longer tokens on average. A tokenizer may make one of a whole page in a script
# that it lacks, and that says nothing of the other windows' length.
MOST_CHARACTERS_A_TOKEN = 16
_SENTENCE_END = re.compile(r"[.!?][\"')\]]*\s+|\n\s*|[\u3002\uff01\uff1f]")

FULLNESS = 0.9  # windows are cut by an estimate of their tokens, which leaves this margin


class Window(NamedTuple):
    """Windows sort best match first. `rank` is the window's rank within its document."""

    negative_score: float
    rank: int
    field: Field


def choose_windows(
    documents: Sequence[Field], query: str, fit: Callable[[Field], Fit], most: int, tokens: int
) -> list[list[Field]]:
    """Chooses the windows that pointwise scorers read of a query's candidates.

    A document that exceeds its limit is split into windows of at most `tokens` tokens.
    Each document's best lexical match is always read. Further windows follow, best match first,
    until there are `most` in all.

    Returns:
        For each document its windows, in the order of its text.
    """
    sources = []
    for document in documents:
        is_long = fit(document).end < len(document.text)
        limit = min(tokens, document.max_tokens) if is_long else document.max_tokens
        sources.append(windows_by_match(document._replace(max_tokens=limit), query, fit))
    chosen = [[window.field for window in islice(source, 1)] for source in sources]
    by_text = {doc.text: windows for doc, windows in zip(documents, chosen, strict=True)}
    further = heapq.merge(*sources, key=lambda window: window[:2])
    for window in islice(further, max(most - len(documents), 0)):
        by_text[window.field.document].append(window.field)
    # A single window need not leave room for its neighbours, so it may lie anywhere.
    return [
        sorted(windows, key=lambda field: field.start)
        if len(windows) > 1
        else [best_window(document, query, fit)]
        for document, windows in zip(documents, chosen, strict=True)
    ]


def windows_by_match(document: Field, query: str, fit: Callable[[Field], Fit]) -> Iterator[Window]:
    """Splits a document at sentence boundaries, and yields its readable windows, best first.

    Only the windows that are asked for are tokenised, so a huge document stays cheap.
    """
    waiting = [(0.0, 0, document)]
    matches = None
    rank = 0
    while waiting:
        negative_score, _, piece = heapq.heappop(waiting)
        end = fit(piece).end
        if end < len(piece.text) and len(piece.text) > 1:
            width = min(end, MOST_CHARACTERS_A_TOKEN * piece.max_tokens)
            matches = matches or _Matches(document.text, query, width)
            for part in _split(piece, max(int(FULLNESS * width), 1)):
                score = matches.score(part.start, part.start + len(part.text))
                heapq.heappush(waiting, (-score, part.start, part))
            continue
        piece = best_window(piece, query, fit)  # which leaves out a script that the model lacks
        if any(map(str.isalnum, piece.text)) and not fit(piece).is_unreadable:
            yield Window(negative_score, rank, piece)
            rank += 1


def _split(field: Field, width: int) -> Iterator[Field]:
    """Yields windows of about equal length, none of which has over `width` characters."""
    text = field.text
    sentences = _sentence_starts(text)
    start = 0
    while len(text) - start > width:
        rest = len(text) - start
        length = math.ceil(rest / math.ceil(rest / width))
        end = _start_near(text, sentences, start + length, length // 2)
        yield field.window(start, end)
        start = end
    yield field.window(start, None)


def best_window(document: Field, query: str, fit: Callable[[Field], Fit]) -> Field:
    """Chooses what a model reads of a document that is too long for it.

    Args:
        document: The whole text, and the number of tokens that the model may read.
        query: The query's text. Windows are compared by the query's words that they hold.
        fit: Says how much of a field the model reads.

    Returns:
        The window. Of equally good ones it is the first.
    """
    text = document.text
    opening = fit(document)
    if opening.end == len(text) and not opening.is_unreadable:
        return document

    def fit_of(start: int, end: int | None = None) -> Fit:
        return fit(document._replace(text=text[start:end]))

    width = min(opening.end, MOST_CHARACTERS_A_TOKEN * document.max_tokens)
    matches = _Matches(text, query, width)
    sentences = _sentence_starts(text)
    starts = sorted({_start_near(text, sentences, place, width // 2) for place in matches.places})
    estimates = dict(zip(starts, matches.scores_at(starts, width), strict=True))
    shortlist = sorted(starts, key=lambda start: -estimates[start])[:SHORTLIST]

    def end_of(start: int) -> int:
        """Where the model stops, or sooner if most of that would be a script that it lacks."""
        whole = fit_of(start)
        ends = sentences[bisect_right(sentences, start) : bisect_left(sentences, start + whole.end)]
        if not (whole.is_unreadable and ends and matches.places):
            return start + whole.end
        readable = _count_while(ends, lambda end: _is_readable(fit_of(start, end)))
        return ends[max(readable - 1, 0)]

    ends = {start: end_of(start) for start in sorted({0, *shortlist})}
    start = max(ends, key=lambda start: matches.score(start, ends[start]))
    end = ends[start]
    if end == len(text):
        # Near the document's end there is room left for the sentences before the match.
        def still_fits(earlier: int) -> bool:
            found = fit_of(earlier)
            return earlier + found.end == len(text) and _is_readable(found)

        earlier = sentences[: bisect_left(sentences, start)][::-1]
        added = _count_while(earlier, still_fits)
        start = earlier[added - 1] if added else start
    return document.window(start, end)


class _Matches:
    """Where the query's words are in a text, and how well a stretch of the text matches them."""

    def __init__(self, text: str, query: str, width: int) -> None:
        wanted = {stem for _, stem in placed_stems(query)}
        found = [(place, stem) for place, stem in placed_stems(text) if stem in wanted]
        self.places = [place for place, _ in found]
        self._stems = [stem for _, stem in found]
        # A word that the document has everywhere says little about where to look.
        windows = len(text) / max(width, 1)
        self._weights = {
            stem: math.log(1 + windows / n) for stem, n in Counter(self._stems).items()
        }

    def score(self, start: int, end: int) -> float:
        inside = self._stems[bisect_left(self.places, start) : bisect_left(self.places, end)]
        return self._score_of(Counter(inside))

    def scores_at(self, starts: Sequence[int], width: int) -> Iterator[float]:
        """The starts rise, so each window's counts follow from those of the one before."""
        counts: Counter[str] = Counter()
        first = last = 0
        for start in starts:
            new_first = bisect_left(self.places, start)
            new_last = bisect_left(self.places, start + width)
            counts.update(self._stems[last:new_last])
            counts -= Counter(self._stems[first:new_first])
            first = new_first
            last = new_last
            yield self._score_of(counts)

    def _score_of(self, counts: Counter[str]) -> float:
        """As in BM25, a word's repeats add less and less."""
        return math.fsum(self._weights[stem] * 2 * n / (n + 1) for stem, n in counts.items())


def _count_while(places: Sequence[int], holds: Callable[[int], bool]) -> int:
    """How many of the first places pass a test that fails for all places after them.

    The bound doubles, so that no test reads much more of the text than the result holds.
    """
    bound = 1
    while bound <= len(places) and holds(places[bound - 1]):
        bound *= 2
    low = bound // 2
    high = min(bound - 1, len(places))
    return bisect_left(places, True, low, high, key=lambda place: not holds(place))


def _start_near(text: str, sentences: list[int], place: int, reach: int) -> int:
    """The start of the sentence around `place`, or of a word if that is further than `reach`."""
    start = sentences[bisect_right(sentences, place) - 1]
    return start if place - start <= reach else text.find(" ", place - reach, place) + 1 or place


def _sentence_starts(text: str) -> list[int]:
    return [0, *(match.end() for match in _SENTENCE_END.finditer(text))]


def _is_readable(fit: Fit) -> bool:
    return fit.unknown_share < PARTLY_UNKNOWN
