"""What one query's ranking rests on: the text that the model saw, and what it answered."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from gccp.data.types import Query
from gccp.lm.prompt import Field, Fit
from gccp.lm.requests import Answer, Generation, Labels, Request

# Below this share of the probability, an answer holds no label. A local model's bar lies under
# what even random weights give a token. A server also tells us that it wrote something else.
LEAST_LOCAL_SHARE = 1e-7
LEAST_SERVED_SHARE = 1e-4
# A text is unreadable, or partly unknown, if the tokenizer lacks this share of its letters.
UNREADABLE = 0.5
PARTLY_UNKNOWN = 0.1
STRAY_LETTERS = 2  # so few, as in "β-blockers", leave a short text readable
SAME_CHOICES = 8  # this many comparisons with one outcome are a habit, and no judgment


class Seen(NamedTuple):
    """A query or a document, and how much of it the model read."""

    whole: Field
    fit: Fit
    start: int = 0  # the character at which it began to read

    @property
    def lost(self) -> int:
        return len(self.whole.text) - self.fit.end

    @property
    def unknown(self) -> float:
        return self.fit.unknown / max(self.fit.letters, 1)


class Tally(NamedTuple):
    """What the model saw of some texts, without the texts."""

    texts: int = 0
    characters: int = 0
    cut: int = 0  # texts
    lost: int = 0  # characters
    letters: int = 0
    unknown: int = 0  # letters
    partly_unknown: int = 0  # texts
    with_letters: int = 0  # texts
    # Only a text with letters counts as unreadable.
    unreadable: int = 0
    tightest: tuple[int, str] | None = None  # the lowest limit that cut a text, and its key

    @classmethod
    def of(cls, seen: Seen) -> "Tally":
        whole = seen.whole
        fit = seen.fit
        is_partly_unknown = seen.unknown >= PARTLY_UNKNOWN and fit.unknown > STRAY_LETTERS
        return cls(
            *(1, len(whole.text), seen.lost > 0, seen.lost, fit.letters, fit.unknown),
            *(is_partly_unknown, fit.letters > 0, seen.unknown > UNREADABLE),
            (whole.max_tokens, whole.setting) if seen.lost else None,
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
    first_unclear: str = ""
    scored: int = 0
    # Two different answers show that the model separates, so no more are kept.
    distinct: set[tuple[float, ...]] = field(default_factory=set)
    choices: Counter[Hashable] = field(default_factory=Counter)
    # This is set if the scores that were made from the answers all tie.
    tied: bool = False

    def count(self, request: Request, answer: Answer) -> None:
        if isinstance(request, Generation):
            self.blank += not answer.reply
            return
        self.scored += 1
        if len(self.distinct) < 2:
            self.distinct.add(answer.logprobs)
        if isinstance(request, Labels):
            self.without_label += answer.has_no_label
            share = sum(math.exp(min(logprob, 0)) for logprob in answer.logprobs)
            self.labelled(min(share, 1), len(request.labels), answer.cost.missing_labels, answer)

    def labelled(self, share: float, labels: int, missing: int, answer: Answer) -> None:
        self.asked_for_labels += 1
        self.label_share += share
        self.labels += labels
        self.missing_labels += missing
        if share >= (LEAST_SERVED_SHARE if answer.text else LEAST_LOCAL_SHARE):
            self.with_a_label += 1
        else:
            self.written_instead = self.written_instead or answer.text[:20]

    def was_unclear(self, reply: str) -> None:
        self.unclear += 1
        self.first_unclear = self.first_unclear or reply[:60]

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
    answers: dict[str, Answers] = field(default_factory=dict)
    query: Tally = field(default_factory=Tally)  # these two are counted by `settle`
    documents: Tally = field(default_factory=Tally)
    read: set[str] = field(default_factory=set)  # the ids of the candidates shown to a model
    # By candidate's id, the characters that the last model to see it has read.
    spans: dict[str, tuple[int, int]] = field(default_factory=dict)
    anchor_ends: dict[str, int] = field(default_factory=dict)  # likewise, by each anchor's text
    without_label: set[str] = field(default_factory=set)  # ids of candidates
    _seen: dict[str | None, Seen] = field(default_factory=dict)  # by text; the query's is None

    def of(self, component: str) -> Answers:
        return self.answers.setdefault(component, Answers())

    def saw(self, texts: Iterable[Seen], query: Query) -> None:
        """Records how much of each text was read, at the poorest. Anchors are cut by design."""
        documents: dict[str, Seen] = {}
        for text in texts:
            kind = text.whole.setting.rpartition(".")[2]
            if kind == "query" or (not kind and text.whole.text == query.text):
                self._seen[None] = _poorer(text, self._seen.get(None))
            elif kind == "anchor":
                self.anchor_ends[text.whole.text] = text.start + text.fit.end
            else:
                self._seen[text.whole.text] = _poorer(text, self._seen.get(text.whole.text))
                documents[text.whole.text] = text
        shown = [candidate for candidate in query.candidates if candidate.text in documents]
        for candidate in shown:
            text = documents[candidate.text]
            self.spans[candidate.id] = text.start, text.start + text.fit.end
        # A plug-in may show a candidate in other words, and then any of them may have been read.
        is_verbatim = len({candidate.text for candidate in shown}) == len(documents)
        self.read.update(candidate.id for candidate in (shown if is_verbatim else query.candidates))

    def settle(self) -> None:
        """Reduces the texts to counts when the query is done, so that they leave memory."""
        query = self._seen.pop(None, None)
        if query:
            self.query = Tally.of(query)
        self.documents = Tally.total(map(Tally.of, self._seen.values()))
        self._seen = {}

    @property
    def is_unreadable(self) -> bool:
        documents = self.documents
        return self.query.unreadable > 0 or 0 < documents.unreadable == documents.with_letters

    @property
    def lacks_labels(self) -> bool:
        return any(answers.lack_labels for answers in self.answers.values())


def _poorer(new: Seen, old: Seen | None) -> Seen:
    return max(old or new, new, key=lambda text: (text.unknown > UNREADABLE, text.lost))
