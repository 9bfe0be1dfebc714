"""A prompt whose answer is one of a few labels, and the scores made from them (Eq. 2-4)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gccp.aggregation.matrix import Scores
from gccp.errors import GccpError, one_of, whole_number
from gccp.lm.prompt import Field, Parts, Prompt, Template
from gccp.lm.requests import Answer, Labels


class LabelPrompt:
    """`spec` is an entry of conf/prompts.yaml; `max_tokens` says where each field is cut."""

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
        parts = self._template.fill(query=self.field("query", query), **fields)
        return Labels(Prompt(parts, query), self.labels[:labels], self._prefix)


class TokenLimits:
    """`doc_setting` is the key of the documents' limit, for a method that has its own."""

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
    """Labels run from least to most relevant.

    `peak` is Eq. 4, `normalized` is Eq. 3 (the softmax over the labels alone), `expected` Eq. 2.
    """

    def __init__(self, kind: str) -> None:
        self._kind = one_of("relevance", kind, ("peak", "normalized", "expected"))

    def __call__(self, answers: Sequence[Answer]) -> Scores:
        logprobs = np.array([answer.logprobs for answer in answers])
        if self._kind == "peak":
            return np.exp(logprobs[:, -1])
        shares = np.exp(logprobs - np.logaddexp.reduce(logprobs, axis=1, keepdims=True))
        if self._kind == "normalized":
            return shares[:, -1]
        return (shares * np.arange(shares.shape[1])).sum(axis=1)
