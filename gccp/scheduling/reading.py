"""Decides what a model reads of each query, document and anchor."""

import unicodedata
from bisect import bisect_left
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from gccp.data.types import Query
from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Field, Fit, Prompt
from gccp.lm.requests import Likelihood, Request
from gccp.scheduling.symbols import original_position, spelled_out, spellings
from gccp.scheduling.windows import (
    MOST_CHARACTERS_A_TOKEN,
    best_window,
    choose_windows,
    windows_by_match,
)

LONG_DOCUMENTS = ("cut", "best-window", "windows")
OMISSION = " ... "


class Reading(NamedTuple):
    """The settings for what a method's models read. The defaults are the paper's.

    Attributes:
        long_documents: What is read of a document that exceeds its limit.
        max_windows: How many windows of a query's candidates are read, with `windows`.
        window_tokens: How long those windows are at most.
        adapt_text: Whether unknown symbols are spelled out, a long query keeps its end, and
            documents in a script that a model cannot read are set aside.
        doc_tokens: The run's `max_tokens.doc`.
        models: The method's models.
    """

    long_documents: str = "cut"
    max_windows: int = 200
    window_tokens: int = 256
    adapt_text: bool = False
    doc_tokens: int = 128
    models: Sequence[LanguageModel] = ()

    def identity(self) -> dict[str, Any]:
        """The settings that are part of a run's hash. The paper's are left out."""
        settings: dict[str, Any] = {}
        if self.long_documents != "cut":
            settings["long_documents"] = self.long_documents
        if self.long_documents == "windows":
            settings["max_windows"] = self.max_windows
            settings["window_tokens"] = self.window_tokens
        if self.adapt_text:
            settings["adapt_text"] = True
        return settings


class Reader:
    """Applies a `Reading` to one query. Positions always refer to the original texts."""

    def __init__(self, reading: Reading, query: Query) -> None:
        self.reading = reading
        self._query = query.text
        # Windows are matched by these words. A document may write an accent in either form.
        forms = (unicodedata.normalize(form, query.text) for form in ("NFC", "NFD"))
        self._words = " ".join(forms) if reading.adapt_text else query.text
        self._passages = dict.fromkeys(candidate.text for candidate in query.candidates)
        self._windows: dict[tuple[LanguageModel, Field], list[Field]] = {}
        self._excerpts: dict[tuple[LanguageModel, Field], Field] = {}
        self._adapted: dict[tuple[LanguageModel, Field], Field] = {}

    def fit(self, lm: LanguageModel, field: Field) -> Fit:
        """How much of the field the model reads, once its symbols are spelled out."""
        opening = field.text[: MOST_CHARACTERS_A_TOKEN * field.max_tokens]
        replacements = spellings(opening, lm.lacks) if self.reading.adapt_text else None
        if not replacements:
            return lm.fit(field)
        fit = lm.fit(field._replace(text=spelled_out(opening, replacements)))
        return fit._replace(end=original_position(fit.end, replacements))

    def can_read(self, text: str, max_tokens: int) -> bool:
        """Whether each model can read the script of some part of the text that it would get."""
        field = Field(text, max_tokens)
        for lm in self.reading.models:
            fit = partial(self.fit, lm)
            has_choice = self.reading.long_documents != "cut" and text in self._passages
            windows = windows_by_match(field, self._words, fit) if has_choice else ()
            if fit(field).is_unreadable and not any(windows):
                return False
        return True

    def windows(self, lm: LanguageModel, document: Field) -> list[Field]:
        """What a pointwise scorer reads of a candidate. All candidates share `max_windows`."""
        if self.reading.long_documents != "windows" or document.text not in self._passages:
            return [document]
        if (lm, document) not in self._windows:
            documents = [document._replace(text=text) for text in self._passages]
            fit = partial(self.fit, lm)
            budget = self.reading.max_windows, self.reading.window_tokens
            chosen = choose_windows(documents, self._words, fit, *budget)
            self._windows.update(zip([(lm, field) for field in documents], chosen, strict=True))
        return self._windows[lm, document]

    def excerpt(self, lm: LanguageModel, field: Field) -> Field:
        """A whole candidate's best window, unless documents are cut. Any other field stays."""
        if self.reading.long_documents == "cut" or field.document:
            return field
        if field.kind(self._query) != "doc" or field.text not in self._passages:
            return field
        if (lm, field) not in self._excerpts:
            fit = partial(self.fit, lm) if self.reading.adapt_text else partial(_plain_fit, lm)
            self._excerpts[lm, field] = best_window(field, self._words, fit)
        return self._excerpts[lm, field]

    def as_sent(self, lm: LanguageModel, request: Request) -> Request:
        """The request with each of its texts as the model gets it."""
        if self.reading.long_documents == "cut" and not self.reading.adapt_text:
            return request
        parts, query = request.prompt
        sent = {field: self.as_sent_field(lm, field) for field in request.prompt.fields}
        query = next((sent[field].text for field in sent if field.text == query), query)
        parts = tuple(sent[part] if isinstance(part, Field) else part for part in parts)
        if isinstance(request, Likelihood):
            return Likelihood(Prompt(parts, query), self.as_sent_field(lm, request.target))
        return request._replace(prompt=Prompt(parts, query))

    def as_sent_field(self, lm: LanguageModel, field: Field) -> Field:
        """The field with its text as the model gets it."""
        field = self.excerpt(lm, field)
        if not self.reading.adapt_text:
            return field
        if (lm, field) not in self._adapted:
            text = field.text
            end = self.fit(lm, field).end
            if end < len(text) and field.kind(self._query) == "query":
                text = self._start_and_end(lm, field)
            replacements = spellings(text[: MOST_CHARACTERS_A_TOKEN * field.max_tokens], lm.lacks)
            self._adapted[lm, field] = field._replace(text=spelled_out(text, replacements))
        return self._adapted[lm, field]

    def _start_and_end(self, lm: LanguageModel, query: Field) -> str:
        """A long query without its middle, since the question often comes after its context."""
        text = query.text
        middle = self.fit(lm, query._replace(max_tokens=max(query.max_tokens // 2, 1))).end

        def shortened(start: int) -> str:
            word = text.find(" ", start, start + MOST_CHARACTERS_A_TOKEN) + 1
            return text[:middle] + OMISSION + text[word or start :]

        def fits(start: int) -> bool:
            candidate = shortened(start)
            return self.fit(lm, query._replace(text=candidate)).end == len(candidate)

        return shortened(bisect_left(range(len(text)), True, middle, key=fits))


def _plain_fit(lm: LanguageModel, field: Field) -> Fit:
    """Without `adapt_text`, a window avoids only the letters that the tokenizer lacks."""
    fit = lm.fit(field)
    return fit._replace(unknown=fit.unknown - fit.spelled)
