"""Tokenises users' text as text: `</s>` in a passage never becomes a control token."""

import hashlib
import json
import unicodedata
from collections import OrderedDict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from gccp.errors import GccpError
from gccp.lm.local.scripts import Scripts
from gccp.lm.prompt import Field, Fit

Tokens = tuple[int, ...]
UNTYPABLE = "\U0010fffd"
FITS_KEPT = 16_384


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
        self._unknown = spec["model"].get("unk_id", stock.unk_token_id)
        self._scripts = Scripts(self._plain)
        self._fits: OrderedDict[tuple[bytes, int], Fit] = OrderedDict()
        self.tokens = lru_cache(maxsize=1024)(self._tokens)

    def batch(self, texts: Sequence[str]) -> list[Tokens]:
        encodings = self._plain.encode_batch_fast(texts, add_special_tokens=False)
        return [tuple(encoding.ids) for encoding in encodings]

    def framed(self, before: str, content: str, after: str) -> Tokens:
        """Control tokens count in `before` and `after`, and are plain text in the content."""
        if not any(control in content for control in self.controls):
            return self.with_controls(before + content + after)
        return self.with_controls(before) + self.tokens(content) + self.with_controls(after)

    def with_controls(self, text: str) -> Tokens:
        return tuple(self.stock.encode(text, add_special_tokens=False, verbose=False))

    def added_tokens(self) -> tuple[Tokens, Tokens]:
        """The tokens that the stock tokenizer puts before and after a text."""
        word = self.tokens("a")
        whole = tuple(self.stock.encode("a"))
        start = whole.index(word[0])
        return whole[:start], whole[start + len(word) :]

    def pairs(self, prompt: str, texts: Sequence[tuple[str, str]]) -> list[tuple[Tokens, Tokens]]:
        """Each pair's tokens, with the model's separators, and the segment of each token."""
        if any(control in prompt for control in self.controls):
            raise GccpError(
                f"The saved prompt {prompt!r} holds a control token. Give the whole input as in "
                "'+method.model.template=\"query: {query} document: {doc}\"'."
            )
        pairs = [(prompt + first, second) for first, second in texts]
        return [
            (tuple(encoding.ids), tuple(encoding.type_ids))
            for encoding in self._plain.encode_batch_fast(pairs)
        ]

    def continuation(self, context: str, text: str) -> Tokens:
        """The tokens of `text` as they are when it follows `context`."""
        whole = self._plain.encode(context + text, add_special_tokens=False)
        before = self._tokens(context)
        if tuple(whole.ids[: len(before)]) == before:
            return tuple(whole.ids[len(before) :])
        spans = zip(whole.ids, whole.offsets, strict=True)
        return tuple(token for token, (_, end) in spans if end > len(context))

    def lacks(self, character: str) -> bool:
        return self._unknown in self.tokens(character)

    def cut(self, field: Field) -> str:
        return field.text[: self.fit(field).end]

    def fit(self, field: Field) -> Fit:
        # Keyed by a hash, so that the memo keeps no document alive.
        key = hashlib.sha256(field.text.encode()).digest(), field.max_tokens
        known = self._fits.pop(key, None)
        fit = self._fits[key] = known or self._fit(field.text, field.max_tokens)
        if len(self._fits) > FITS_KEPT:
            self._fits.popitem(last=False)
        return fit

    def _tokens(self, text: str) -> Tokens:
        return self.batch([text])[0]

    def _fit(self, text: str, limit: int) -> Fit:
        # Reading ahead by degrees keeps a megabyte-long document cheap.
        reach = 16 * limit + 256
        while True:
            encoding = self._plain.encode(text[:reach], add_special_tokens=False)
            spans = encoding.offsets
            if reach >= len(text) or len(spans) > limit + 16:
                break
            reach *= 4
        # A character that several tokens share goes with the last of them.
        end = len(text) if len(spans) <= limit else min(spans[limit - 1][1], spans[limit][0])
        read = zip(encoding.ids[:limit], spans, strict=False)
        unknown = {n for token, span in read if token == self._unknown for n in range(*span)}
        unknown.update(self._scripts.spelled_positions(text[:end]))
        return Fit(end, _letters(text[:end]), _letters("".join(text[n] for n in unknown)))


def _letters(text: str) -> int:
    """Counts letters, digits, marks and emoji. Punctuation is left out, since T5 lacks some."""
    if text.isascii():
        return sum(map(str.isalnum, text))
    return sum(
        unicodedata.category(character).startswith(("L", "M", "N", "So")) for character in text
    )
