"""Tokenises each word once, and each part of a prompt once, since both are often repeated.

Most tokenizers never make a token across a space between two words. So a text can be split there,
and the tokens of its words, put together, are exactly those of the whole text.
"""

import re
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any, TypeVar

Tokens = tuple[int, ...]
Encode = Callable[[str], Tokens]
Value = TypeVar("Value")
# Words are split at a space between ASCII characters. A control token such as <mask> may take in
# the space after it, so a closing bracket ends no word.
_WORD_END = r"[!-=?-\\^-~]"
_SPACE = re.compile(f" (?<={_WORD_END} )(?= *[!-~])")
# In a vocabulary, either sign may stand for the space.
_SPANS_WORDS = re.compile(f"{_WORD_END}[ ▁Ġ]")
_PROBE = ("Passage:", " 12", " In", " the", " Nile,", " 's", " (3)", "  of", " Them.\n")


class Memo(dict[str, Value]):
    """A function's results for texts up to a length. It is emptied when it is full."""

    def __init__(self, function: Callable[[str], Value], size: int, longest: int) -> None:
        self._function = function
        self._size = size
        self._longest = longest

    def __missing__(self, text: str) -> Value:
        value = self._function(text)
        if len(self) >= self._size:
            self.clear()
        if len(text) <= self._longest:
            self[text] = value
        return value


class Words:
    """Tokenises by words where the tokenizer allows that, and else takes a text as one word.

    Args:
        plain: Tokenises text as text.
        with_controls: Tokenises text in which control tokens count.
        can_split: Whether `never_joins_words` holds for the tokenizer.
    """

    def __init__(self, plain: Encode, with_controls: Encode, can_split: bool) -> None:
        self.plain = Memo(plain, size=131_072, longest=64).__getitem__
        self.with_controls = Memo(with_controls, size=1024, longest=4096).__getitem__
        self._part = Memo(self._tokenise_part, size=2048, longest=4096).__getitem__
        self._joint = Memo(self._tokenise_words, size=4096, longest=128).__getitem__
        # Some tokenizers put a space before every text, which would double that of a word.
        self._can_split = can_split and all(
            sum(map(encode, _PROBE), ()) == encode("".join(_PROBE))
            for encode in (plain, with_controls)
        )

    def split(self, text: str) -> list[str]:
        """Each word but the first begins with its space."""
        first, *others = _SPACE.split(text) if self._can_split else [text]
        return [first, *map(" ".__add__, others)]

    def joined(self, parts: Sequence[str], before: str = "", after: str = "") -> Tokens:
        """The tokens of all these texts as one. Control tokens count in `before` and `after`."""
        tokens: Tokens = ()
        joint = ""
        for first, middle, last in map(self._part, parts):
            joint += first
            if last:
                tokens += self._tokenise_joint(before, joint, "") + middle
                before = ""
                joint = last
        return tokens + self._tokenise_joint(before, joint, after)

    def _tokenise_joint(self, before: str, text: str, after: str) -> Tokens:
        """The few words where one part ends and the next begins."""
        if not (before or after):
            return self._joint(text)
        words = self.split(text)
        words[0] = before + words[0]
        words[-1] += after
        return sum(map(self.with_controls, words), ())

    def _tokenise_words(self, text: str) -> Tokens:
        return sum(map(self.plain, self.split(text)), ())

    def _tokenise_part(self, text: str) -> tuple[str, Tokens, str]:
        """The first and last words stay text, since they may go on in the parts beside."""
        first, *others = self.split(text)
        return first, tuple(chain.from_iterable(map(self.plain, others[:-1]))), "".join(others[-1:])


def never_joins_words(tokenizer: Any, spec: dict[str, Any]) -> bool:
    """Whether no token of a `tokenizers.Tokenizer` spans a space. `spec` is its JSON."""
    if any(token["rstrip"] and token["content"][-1] not in ">]" for token in spec["added_tokens"]):
        return False
    splitter = tokenizer.pre_tokenizer
    splits = splitter and len(splitter.pre_tokenize_str("one two")) > 1
    # Llama 2, Mistral and Gemma do not split a text before they merge its letters.
    merges_alike = spec["model"]["type"] == "BPE" and not spec["model"].get("ignore_merges")
    return (splits or merges_alike) and not _SPANS_WORDS.search("\n".join(tokenizer.get_vocab()))
