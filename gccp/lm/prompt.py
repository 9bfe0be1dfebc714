"""Prompts that keep users' text apart from the template, so that only the text is cut."""

import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from gccp.errors import GccpError

# A token counts as this many characters where there is no tokenizer to ask.
CHARACTERS_A_TOKEN = 4
# A field's `setting`, where no setting can raise its limit.
MODELS_LENGTH = "the model's length"
# A text is unreadable, or partly unknown, if the tokenizer lacks this share of its letters.
UNREADABLE = 0.5
PARTLY_UNKNOWN = 0.1


class Fit(NamedTuple):
    """How much of a field a model reads.

    Attributes:
        end: The number of characters that it reads.
        letters: How many of those are letters.
        unknown: How many of those letters its tokenizer lacks, or can only spell one by one.
        spelled: How many of the unknown letters it can spell.
    """

    end: int
    letters: int = 0
    unknown: int = 0
    spelled: int = 0

    @property
    def unknown_share(self) -> float:
        return self.unknown / max(self.letters, 1)

    @property
    def is_unreadable(self) -> bool:
        return self.unknown_share > UNREADABLE


class Field(NamedTuple):
    """A query, a passage or an anchor within a prompt. Only fields are ever cut.

    Attributes:
        text: The whole text.
        max_tokens: How many of its tokens the prompt may hold.
        setting: The key that raises this limit, which warnings name.
        document: If the text is a window of a longer document, this is that document.
        start: The position of such a window in its document.
    """

    text: str
    max_tokens: int
    setting: str = ""
    document: str = ""
    start: int = 0

    def kind(self, query: str) -> str:
        """`query`, `anchor` or `doc`. A plug-in's field may have no `setting` that tells."""
        kind = self.setting.rpartition(".")[2]
        if kind in ("query", "anchor"):
            return kind
        return "query" if not kind and self.text == query else "doc"

    def window(self, start: int, end: int | None) -> "Field":
        """A stretch of the text, which remembers where it comes from."""
        document = self.document or self.text
        return self._replace(text=self.text[start:end], document=document, start=self.start + start)

    def span(self, fit: Fit) -> tuple[int, int]:
        """The characters of the whole document that a model reads."""
        return self.start, self.start + fit.end


Parts = tuple[str | Field, ...]
Cut = Callable[[Field], str]


class Prompt(NamedTuple):
    """The text that a model is given.

    Attributes:
        parts: Fixed text and fields, which are joined with nothing between them.
        query: The query's text, by which the cache groups its entries.
    """

    parts: Parts
    query: str

    @property
    def fields(self) -> list[Field]:
        return [part for part in self.parts if isinstance(part, Field)]

    def render(self, cut: Cut) -> str:
        return _join(self.parts, cut)

    def opening(self, cut: Cut) -> str:
        """The text before the first passage, which all such prompts of the query share."""
        for index, part in enumerate(self.parts):
            if isinstance(part, Field) and part.text != self.query:
                return _join(self.parts[:index], cut)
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
        parts: list[Any] = self._pieces.copy()
        for index in range(len(parts) - 2, 0, -2):  # every other piece is a name
            value = values[parts[index]]
            parts[index : index + 1] = (value,) if isinstance(value, (Field, str)) else value
        return tuple(parts)


def cut_by_characters(field: Field) -> str:
    return field.text[: field.max_tokens * CHARACTERS_A_TOKEN]


def _join(parts: Parts, cut: Cut) -> str:
    return "".join(cut(part) if isinstance(part, Field) else part for part in parts)
