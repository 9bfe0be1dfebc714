"""A prompt whose answer is one of a few labels, and the scores made from them (Eq. 2-4)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gccp.aggregation.matrix import Scores
from gccp.errors import GccpError, one_of, whole_number
from gccp.lm.prompt import Field, Parts, Prompt, Template
from gccp.lm.requests import Answer, Labels


class LabelPrompt:
    """Makes the requests of a prompt that is answered with a label.

    Args:
        spec: An entry of conf/prompts.yaml: a `template`, its `labels` from least to most
            relevant, and optionally the `prefix` that the answer begins with.
        fields: The names that the template has in braces, beside `query`.
        max_tokens: Where each kind of field is cut.

    Attributes:
        field: Makes a text into a field, as in `field("doc", text)`.
        labels: The labels as text.
    """

    def __init__(
        self, spec: Mapping[str, Any], fields: Sequence[str], max_tokens: Mapping[str, int]
    ) -> None:
        self._template = Template(spec["template"], ["query", *fields])
        self._prefix = str(spec.get("prefix") or "")
        self.field = TokenLimits(max_tokens).field
        labels = spec["labels"]
        if not isinstance(labels, list | tuple) or len(labels) < 2:
            raise GccpError(f"A prompt needs a list of two labels or more, not {labels!r}.")
        if any(isinstance(label, bool) for label in labels):
            raise GccpError("YAML reads a bare yes, no, true or false as a flag: quote the labels.")
        self.labels = tuple(map(str, labels))

    def request(self, query: str, labels: int | None = None, **fields: Field | Parts) -> Labels:
        """Fills the template. With `labels`, only this many of the first labels are asked for."""
        parts = self._template.fill(query=self.field("query", query), **fields)
        return Labels(Prompt(parts, query), self.labels[:labels], self._prefix)


class TokenLimits:
    """The checked values of `max_tokens`.

    Args:
        max_tokens: The limit for each kind of field: `query`, `doc` and `anchor`.
        doc_setting: The key that warnings name for documents, if a method has its own.
    """

    def __init__(self, max_tokens: Mapping[str, int], doc_setting: str = "max_tokens.doc") -> None:
        if not isinstance(max_tokens, Mapping):
            raise GccpError(
                "max_tokens has a limit for each field: set one, such as max_tokens.doc."
            )
        settings = {kind: f"max_tokens.{kind}" for kind in max_tokens} | {"doc": doc_setting}
        self._limits = {
            kind: (whole_number(settings[kind], most), settings[kind])
            for kind, most in max_tokens.items()
        }

    def field(self, kind: str, text: str) -> Field:
        return Field(text, *self._limits[kind])


class Relevance:
    """Turns answers into scores. An answer that holds no label gets 0, which is the lowest.

    Args:
        kind: `peak` is the probability of the most relevant label, among all tokens (Eq. 4).
            `normalized` is its share among the labels alone (Eq. 3).
            `expected` is the mean grade, with the labels counted from 0 (Eq. 2).
    """

    def __init__(self, kind: str) -> None:
        self._kind = one_of("relevance", kind, ("peak", "normalized", "expected"))

    def __call__(self, answers: Sequence[Answer]) -> Scores:
        logprobs = np.array([answer.logprobs for answer in answers])
        shares = np.exp(logprobs - np.logaddexp.reduce(logprobs, axis=1, keepdims=True))
        if self._kind == "peak":
            scores = np.exp(logprobs[:, -1])
        elif self._kind == "normalized":
            scores = shares[:, -1]
        else:
            grades = np.arange(shares.shape[1])
            scores = (shares * grades).sum(axis=1)
        return np.where([answer.has_no_label for answer in answers], 0.0, scores)


def probabilities_of(answers: Sequence[Answer]) -> Scores:
    """The chance that each document is relevant. An answer that holds no label gives NaN."""
    shares = Relevance("normalized")(answers)
    return np.where([answer.has_no_label for answer in answers], np.nan, shares)
