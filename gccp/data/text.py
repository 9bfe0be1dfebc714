"""Unicode rules for texts and ids."""

import re
import unicodedata

SURROGATE = re.compile("[\ud800-\udfff]")


def well_formed(text: str) -> str:
    """Replaces lone surrogates, which JSON can hold and tokenizers refuse."""
    return text if text.isascii() else SURROGATE.sub("\ufffd", text)


def composed(text: str) -> str:
    """The text in NFC. macOS writes an accent as a separate character."""
    return unicodedata.normalize("NFC", text)


def clean_id(text: str) -> str:
    """The id in NFC, with `_` for each space, since a TREC run cannot hold a space."""
    return "_".join(composed(text).split())
