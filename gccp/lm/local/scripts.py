"""Finds text in a script (a writing system) that a tokenizer can only spell letter by letter.

An English vocabulary has the Cyrillic letters, for the odd name, but no Russian words. Its model
has not learnt Russian, though Russian text gives no unknown token.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import groupby
from typing import Any

# A vocabulary covers a script if it has this many tokens in it. English vocabularies have at most
# 244 in another script, and multilingual ones have thousands in each of the common scripts.
MIN_TOKENS = 300
# A vocabulary that covers this many scripts is multilingual. Such models also read the scripts
# that they spell, as Qwen reads Hindi.
MULTILINGUAL_SCRIPTS = 3
# Shorter runs of letters are symbols, such as the Greek ones in formulas.
MIN_WORD_LETTERS = 2
MIN_GREEK_WORD_LETTERS = 4
# Accents and phonetic signs are written with Latin letters.
_LATIN = ("LATIN", "COMBINING", "MODIFIER", "VARIATION")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]{2,}")


class Scripts:
    """The scripts that a `tokenizers.Tokenizer` covers."""

    def __init__(self, tokenizer: Any) -> None:
        self._tokenizer = tokenizer

    def spelled_positions(self, text: str) -> Iterator[int]:
        """The positions of the letters in words that the tokenizer can only spell."""
        for match in _NOT_ASCII.finditer(text):
            for is_spelled, run in groupby(range(*match.span()), lambda n: self._spells(text[n])):
                word = list(run)
                is_greek = _script(text[word[0]]) == "GREEK"
                shortest = MIN_GREEK_WORD_LETTERS if is_greek else MIN_WORD_LETTERS
                if is_spelled and len(word) >= shortest:
                    yield from word

    def _spells(self, character: str) -> bool:
        script = _script(character)
        if script is None or script in _LATIN:
            return False
        return script not in self._covered and len(self._covered) < MULTILINGUAL_SCRIPTS

    @cached_property
    def _covered(self) -> set[str]:
        ids = range(self._tokenizer.get_vocab_size())
        tokens = {token.strip(" #") for token in self._tokenizer.decode_batch([[n] for n in ids])}
        counts = Counter(_script(token[0]) for token in tokens if token)
        return {script for script, count in counts.items() if script and count >= MIN_TOKENS}


@lru_cache(maxsize=65_536)
def _script(character: str) -> str | None:
    """The script of a letter or a mark, which is the first word of its Unicode name."""
    plain = unicodedata.normalize("NFKC", character)[0]  # full-width and mathematical letters
    if not unicodedata.category(plain).startswith(("L", "M")):
        return None
    return re.split("[ -]", unicodedata.name(plain, ""))[0]
