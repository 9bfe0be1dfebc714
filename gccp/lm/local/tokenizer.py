"""Tokenises users' text as text: `</s>` in a passage never becomes a control token."""

import json
import re
import unicodedata
from collections import OrderedDict
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, chain
from typing import Any

from gccp.errors import GccpError
from gccp.lm.local.scripts import Scripts
from gccp.lm.local.words import Tokens, Words, never_joins_words
from gccp.lm.prompt import Field, Fit, Prompt

UNTYPABLE = "\U0010fffd"
FITS_KEPT = 16_384
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_NOT_ALPHANUMERIC = bytes(code for code in range(128) if not chr(code).isalnum())


class TextTokenizer:
    def __init__(self, stock: Any) -> None:
        from tokenizers import Tokenizer

        if not hasattr(stock, "backend_tokenizer"):
            raise GccpError(f"{stock.name_or_path} has no fast tokenizer: add a tokenizer.json.")
        self.stock = stock
        spec = json.loads(stock.backend_tokenizer.to_str())
        controls = [token for token in spec["added_tokens"] if token["special"]]
        self.controls = tuple(token["content"] for token in controls)
        if spec["model"]["type"] == "Unigram":
            # T5's control tokens are ordinary pieces too, which the flag below does not reach.
            pieces = spec["model"]["vocab"]
            for token in controls:
                if token["id"] < len(pieces):
                    token["content"] = pieces[token["id"]][0] = UNTYPABLE + token["content"]
        self._plain = Tokenizer.from_str(json.dumps({**spec, "truncation": None, "padding": None}))
        self._plain.encode_special_tokens = True
        self.unknown = spec["model"].get("unk_id", stock.unk_token_id)
        self._scripts = Scripts(self._plain)
        self._fits: OrderedDict[tuple[int, int, int], Fit] = OrderedDict()
        self._control = re.compile("|".join(map(re.escape, self.controls)) or UNTYPABLE)
        self._words = Words(self._tokens, self._with_controls, never_joins_words(self._plain, spec))
        self.tokens = self._words.plain
        self.with_controls = self._words.with_controls
        self.continuation = lru_cache(maxsize=1024)(self._continuation)

    def parts(self, prompt: Prompt) -> list[str]:
        """The prompt's texts, with each field cut to its limit."""
        return [self.cut(part) if isinstance(part, Field) else part for part in prompt.parts]

    def framed(self, before: str, parts: Sequence[str], after: str) -> Tokens:
        """Control tokens count in `before` and `after`, and are plain text in the parts."""
        if self.has_control("".join(parts)):
            content = self._words.joined(parts)
            return self.with_controls(before) + content + self.with_controls(after)
        return self._words.joined(parts, before, after)

    def has_control(self, text: str) -> bool:
        return bool(self._control.search(text))

    def added_tokens(self) -> tuple[Tokens, Tokens]:
        """The tokens that the stock tokenizer puts before and after a text."""
        word = self.tokens("a")
        whole = tuple(self.stock.encode("a"))
        start = whole.index(word[0])
        return whole[:start], whole[start + len(word) :]

    def pairs(self, prompt: str, texts: Sequence[tuple[str, str]]) -> list[tuple[Tokens, Tokens]]:
        """Each pair's tokens, with the model's separators, and the segment of each token."""
        if self.has_control(prompt):
            raise GccpError(
                f"The saved prompt {prompt!r} holds a control token. Give the whole input as in "
                "'+method.model.template=\"query: {query} document: {doc}\"'."
            )
        pairs = [(prompt + first, second) for first, second in texts]
        return [
            (tuple(encoding.ids), tuple(encoding.type_ids))
            for encoding in self._plain.encode_batch_fast(pairs)
        ]

    def _continuation(self, context: str, text: str) -> Tokens:
        """The tokens of `text` as they are when it follows `context`."""
        whole = self._plain.encode(context + text, add_special_tokens=False)
        before = self.tokens(context)
        if tuple(whole.ids[: len(before)]) == before:
            return tuple(whole.ids[len(before) :])
        spans = zip(whole.ids, whole.offsets, strict=True)
        return tuple(token for token, (_, end) in spans if end > len(context))

    def lacks(self, character: str) -> bool:
        return self.unknown in self.tokens(character)

    def cut(self, field: Field) -> str:
        return field.text[: self.fit(field).end]

    def fit(self, field: Field) -> Fit:
        # Keyed by a hash, so that the memo keeps no document alive.
        key = hash(field.text), len(field.text), field.max_tokens
        known = self._fits.pop(key, None)
        fit = self._fits[key] = known or self._fit(field.text, field.max_tokens)
        if len(self._fits) > FITS_KEPT:
            self._fits.popitem(last=False)
        return fit

    def _tokens(self, text: str) -> Tokens:
        return tuple(self._plain.encode(text, add_special_tokens=False).ids)

    def _with_controls(self, text: str) -> Tokens:
        if not self.has_control(text):
            return self._tokens(text)
        return tuple(self.stock.encode(text, add_special_tokens=False, verbose=False))

    def _fit(self, text: str, limit: int) -> Fit:
        words = self._opening(text, limit)
        opening = [*chain.from_iterable(map(self.tokens, words))]
        is_read_whole = len(opening) < limit and self.unknown not in opening
        end, lacked = (len(text), set()) if is_read_whole else self._scan(words, limit, len(text))
        spelled = set(self._scripts.spelled_positions(text[:end])) - lacked
        unknown = _letters("".join(text[n] for n in lacked)) + len(spelled)
        return Fit(end, _letters(text[:end]), unknown, len(spelled))

    def _scan(self, words: Sequence[str], limit: int, length: int) -> tuple[int, set[int]]:
        """Where the limit cuts a text of this length, and where it has unknown characters."""
        lacked: set[int] = set()
        start = 0
        room = limit
        for number, word in enumerate(words, 1):
            tokens = self.tokens(word)
            is_cut = len(tokens) > room or (len(tokens) == room and number < len(words))
            if is_cut or self.unknown in tokens:
                spans = self._spans(word, start)
                read = zip(tokens[:room], spans, strict=False)
                lacked.update(*(range(*span) for token, span in read if token == self.unknown))
            if is_cut:
                # A character that several tokens share goes with the last of them.
                end = min([spans[room - 1][1], *(span[0] for span in spans[room : room + 1])])
                return end, lacked
            start += len(word)
            room -= len(tokens)
        return length, lacked

    def _opening(self, text: str, limit: int) -> list[str]:
        """The words up to some way past the limit, so that a long document is cheap."""
        reach = 16 * limit + 256
        while True:
            words = self._words.split(text[:reach])
            counts = accumulate(map(len, map(self.tokens, words)))
            if reach >= len(text) or any(count > limit + 16 for count in counts):
                return words
            reach *= 4

    def _spans(self, word: str, start: int) -> list[tuple[int, int]]:
        """Where the tokens of a word lie in the text in which it stands at `start`."""
        context = "a" if start else ""  # a text's first token may have other offsets
        offsets = self._plain.encode(context + word, add_special_tokens=False).offsets
        shift = start - len(context)
        return [(a + shift, b + shift) for a, b in offsets[len(self.tokens(context)) :]]


def _letters(text: str) -> int:
    """Counts letters, digits, marks and emoji. Punctuation is left out, since T5 lacks some."""
    count = len(text.encode("ascii", "ignore").translate(None, _NOT_ALPHANUMERIC))
    categories = () if text.isascii() else map(unicodedata.category, _NOT_ASCII.findall(text))
    return count + sum(category.startswith(("L", "M", "N", "So")) for category in categories)
