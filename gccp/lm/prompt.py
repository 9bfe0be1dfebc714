"""Prompts that keep users' text apart from the template, so that only the text is cut."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from gccp.errors import GccpError

CHARACTERS_A_TOKEN = 4  # where there is no tokenizer to ask


class Field(NamedTuple):
    """A query, passage or anchor, and how many of its tokens a prompt may hold."""

    text: str
    max_tokens: int
    setting: str = ""  # the key that raises the limit, for messages


class Fit(NamedTuple):
    """How much of a field a model reads."""

    end: int  # in characters
    letters: int = 0  # of those characters
    unknown: int = 0  # of those letters, to the tokenizer


Parts = tuple[str | Field, ...]
Cut = Callable[[Field], str]


class Prompt(NamedTuple):
    parts: Parts
    query: str

    @property
    def fields(self) -> list[Field]:
        return [part for part in self.parts if isinstance(part, Field)]

    def render(self, cut: Cut) -> str:
        return _join(self.parts, cut)

    def opening(self, cut: Cut) -> str:
        """The text before the first passage, which all such prompts of the query share."""
        for at, part in enumerate(self.parts):
            if isinstance(part, Field) and part.text != self.query:
                return _join(self.parts[:at], cut)
        return ""


class Template:
    """Text with `{name}` for each of `names`. Any other brace is plain text."""

    def __init__(self, text: str, names: Iterable[str], optional: Iterable[str] = ()) -> None:
        names = list(names)
        if not isinstance(text, str):
            raise GccpError(f"A prompt template must be text, not {text!r}: put it in quotes.")
        for name in names:
            if f"{{{name}}}" not in text:
                raise GccpError(f"The prompt template {text!r} lacks {{{name}}}: add it.")
        self._pieces = re.split(r"\{(" + "|".join([*names, *optional]) + r")\}", text)

    def fill(self, **values: str | Field | Parts) -> Parts:
        parts: list[str | Field] = []
        for at, piece in enumerate(self._pieces):
            value = values[piece] if at % 2 else piece
            if isinstance(value, str | Field):
                parts.append(value)
            else:
                parts.extend(value)
        return tuple(parts)


def cut_by_characters(field: Field) -> str:
    return field.text[: field.max_tokens * CHARACTERS_A_TOKEN]


def _join(parts: Parts, cut: Cut) -> str:
    return "".join(cut(part) if isinstance(part, Field) else part for part in parts)
