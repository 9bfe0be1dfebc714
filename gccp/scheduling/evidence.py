"""The evidence for one query's ranking: the text that the model read, and what it answered."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gccp.data.types import Candidate
from gccp.lm.prompt import PARTLY_UNKNOWN, Field, Fit
from gccp.lm.requests import Answer, Generation, Labels, Request

# Below this share of the probability, an answer holds no label. A local model's threshold is
# lower than what random weights give a token. A server also reports the token that it wrote.
LEAST_LOCAL_SHARE = 1e-7
LEAST_SERVED_SHARE = 1e-4
STRAY_LETTERS = 2  # this few unknown letters, as in "β-blockers", leave a text readable
SAME_CHOICES = 8  # this many comparisons with one outcome show a position bias
Span = tuple[int, int]


class Tally(NamedTuple):
    """What the model saw of some texts, without the texts."""

    texts: int = 0
    characters: int = 0
    cut: int = 0  # texts
    windowed: int = 0  # texts that were cut to their best windows, and not to their opening
    lost: int = 0  # characters
    letters: int = 0
    unknown: int = 0  # letters
    partly_unknown: int = 0  # texts
    with_letters: int = 0  # texts
    # Only a text with letters counts as unreadable.
    unreadable: int = 0
    tightest: tuple[int, str] | None = None  # the lowest limit that cut a text, and its key

    @classmethod
    def of(cls, text: str, windows: Mapping[Field, Fit]) -> "Tally":
        """What the model saw of one text, in one window or in several."""
        fit = Fit(*map(sum, zip(*windows.values(), strict=True)))
        lost = max(len(text) - fit.end, 0)
        field = next(iter(windows))
        return cls(
            texts=1,
            characters=len(text),
            cut=lost > 0,
            windowed=lost > 0 and bool(field.document),
            lost=lost,
            letters=fit.letters,
            unknown=fit.unknown,
            partly_unknown=fit.unknown_share >= PARTLY_UNKNOWN and fit.unknown > STRAY_LETTERS,
            with_letters=fit.letters > 0,
            unreadable=fit.is_unreadable,
            tightest=(field.max_tokens, field.setting) if lost else None,
        )

    @classmethod
    def total(cls, parts: Iterable["Tally"]) -> "Tally":
        *counts, limits = zip(cls(), *parts, strict=True)
        tightest = min(filter(None, limits), key=lambda limit: limit[0], default=None)
        return cls._make([*map(sum, counts), tightest])


@dataclass
class Answers:
    """Counts of what one component's answers held for one query."""

    asked_for_labels: int = 0
    with_a_label: int = 0
    label_share: float = 0.0  # summed over the answers
    labels: int = 0
    missing_labels: int = 0
    written_instead: str = ""
    without_label: int = 0  # a server's answers that list none of the labels
    blank: int = 0  # generated answers with no text
    unclear: int = 0  # written orders that could be read in more than one way, or not at all
    scored: int = 0
    # Two different answers show that the model separates, so no more are kept.
    distinct: set[tuple[float, ...]] = field(default_factory=set)
    choices: Counter[Hashable] = field(default_factory=Counter)
    # This is set if the scores that were made from the answers all tie.
    tied: bool = False

    def count(self, requests: Sequence[Request], answers: Sequence[Answer]) -> None:
        for request, answer in zip(requests, answers, strict=True):
            if isinstance(request, Generation):
                self.blank += not answer.reply
                continue
            self.scored += 1
            if len(self.distinct) < 2:
                self.distinct.add(answer.logprobs)
            if isinstance(request, Labels):
                self.without_label += answer.has_no_label
                share = min(sum(map(math.exp, answer.logprobs)), 1)
                self.labelled(share, len(request.labels), answer.cost.missing_labels, answer)

    def labelled(self, share: float, labels: int, missing: int, answer: Answer) -> None:
        self.asked_for_labels += 1
        self.label_share += share
        self.labels += labels
        self.missing_labels += missing
        if share >= (LEAST_SERVED_SHARE if answer.text else LEAST_LOCAL_SHARE):
            self.with_a_label += 1
        else:
            self.written_instead = self.written_instead or answer.text[:20]

    def chose(self, outcome: Hashable) -> None:
        """Records a comparison's outcome, for methods whose scores never tie. None is a draw."""
        self.choices[outcome] += 1

    @property
    def lack_labels(self) -> bool:
        return self.asked_for_labels > 0 and self.with_a_label == 0

    @property
    def are_alike(self) -> bool:
        if len(self.choices) == 1 and (
            None in self.choices or self.choices.total() >= SAME_CHOICES
        ):
            return True
        return self.tied or (self.scored > 1 and len(self.distinct) == 1)


@dataclass
class Evidence:
    """What the models read and answered for one query.

    Attributes:
        answers: Counts of each component's answers.
        query: What was read of the query, by the scorer that read the least of it.
        documents: The same for the documents, once `finish` has been called.
        read: The ids of the candidates that a model was shown.
        unreadable: The ids of the candidates that were set aside because of their script.
        spans: For each candidate's id, the characters that were read: its best window, or else
            what the last model to see it has read.
        windows: All windows that were read of each candidate that had several.
        anchor_ends: For each anchor's text, how many of its characters were read.
        without_label: The ids of the candidates for which a server's answer held no label.
    """

    answers: dict[str, Answers] = field(default_factory=dict)
    query: Tally = field(default_factory=Tally)
    documents: Tally = field(default_factory=Tally)
    read: set[str] = field(default_factory=set)
    unreadable: set[str] = field(default_factory=set)
    spans: dict[str, Span] = field(default_factory=dict)
    windows: dict[str, list[Span]] = field(default_factory=dict)
    anchor_ends: dict[str, int] = field(default_factory=dict)
    without_label: set[str] = field(default_factory=set)
    # For each document's text, the windows that each of the scorers has read.
    _readings: dict[str, list[dict[Field, Fit]]] = field(default_factory=dict)

    def of(self, component: str) -> Answers:
        return self.answers.setdefault(component, Answers())

    def saw(self, fits: Mapping[Field, Fit], query: str) -> set[str]:
        """Records how much of each field a model has read, and returns the documents' texts."""
        documents: dict[str, dict[Field, Fit]] = defaultdict(dict)
        for shown, fit in fits.items():
            kind = shown.kind(query)
            if kind == "query":
                self.query = max(self.query, Tally.of(shown.text, {shown: fit}), key=_loss)
            elif kind == "anchor":
                self.anchor_ends[shown.text] = fit.end
            else:
                documents[shown.document or shown.text][shown] = fit
        for text, windows in documents.items():
            readings = self._readings.setdefault(text, [])
            if windows not in readings:
                readings.append(windows)
        return set(documents)

    def finish(self, candidates: Iterable[Candidate]) -> None:
        """Reduces the texts to counts and spans when the query is done, to free their memory."""
        self.documents = Tally.total(
            max((Tally.of(text, windows) for windows in readings), key=_loss)
            for text, readings in self._readings.items()
        )
        for candidate in (candidate for candidate in candidates if candidate.id in self.read):
            for windows in reversed(self._readings.get(candidate.text, ())):
                spans = [window.span(fit) for window, fit in windows.items()]
                self.spans.setdefault(candidate.id, spans[-1])
                if len(spans) > 1:
                    self.windows[candidate.id] = sorted(
                        {*self.windows.get(candidate.id, ()), *spans}
                    )
        self._readings = {}

    @property
    def is_unreadable(self) -> bool:
        """Whether the model can read nothing of the query, or nothing of any document."""
        if self.query.unreadable or (self.unreadable and not self.read):
            return True
        return 0 < self.documents.unreadable == self.documents.with_letters

    @property
    def lacks_labels(self) -> bool:
        return any(answers.lack_labels for answers in self.answers.values())


def _loss(tally: Tally) -> tuple[int, int, int]:
    return tally.texts, tally.unreadable, tally.lost
