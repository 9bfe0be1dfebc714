"""Stable hashes, for cache keys, run folders and provenance."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def digest(value: Any) -> str:
    """128 bits of any JSON value; the order of a mapping's keys does not count."""
    try:
        text = json.dumps(value, sort_keys=True, separators=(",", ":"))
    except TypeError:  # numbers and words among the keys, which sort once they are all text
        return digest(json.loads(json.dumps(value)))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def mapping_digest(mapping: Mapping[str, Any]) -> str:
    """Returns what `digest` does, with one value in memory at a time."""
    state = hashlib.sha256(b"{")
    for index, key in enumerate(sorted(mapping)):
        member = json.dumps({key: mapping[key]}, sort_keys=True, separators=(",", ":"))[1:-1]
        state.update((b"," if index else b"") + member.encode())
    state.update(b"}")
    return state.hexdigest()[:32]


def file_digest(path: Path) -> str:
    state = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            state.update(block)
    return state.hexdigest()[:32]
