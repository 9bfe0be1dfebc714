"""Stable hashes, for cache keys, run folders and provenance."""

import hashlib
import json
from pathlib import Path
from typing import Any


def digest(value: Any) -> str:
    """128 bits of any JSON value; the order of a mapping's keys does not count."""
    try:
        text = json.dumps(value, sort_keys=True, separators=(",", ":"))
    except TypeError:  # numbers and words among the keys, which sort once they are all text
        return digest(json.loads(json.dumps(value)))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def file_digest(path: Path) -> str:
    state = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            state.update(block)
    return state.hexdigest()[:32]
