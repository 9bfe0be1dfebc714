"""Checks the ids and texts in a record's cells."""

import re
from pathlib import Path
from typing import Any

from gccp.data.formats.text import line_error, shown, well_formed

ID = re.compile(r"[^\s\x00-\x1f\ud800-\udfff]+")
ABSENT: Any = object()  # stands for a column that the record does not have


def identifier(value: Any, path: Path, line: int) -> str:
    text = value.strip() if isinstance(value, str) else ""
    if not text:
        raise line_error(path, line, f"{shown(value)} is not an id. Give every record one.")
    if not ID.fullmatch(text):
        raise line_error(path, line, unwritable_id(text))
    return text


def are_ids(values: Any) -> bool:
    """Tests many ids at once, which is quicker than one by one."""
    try:
        return all(values) and (not values or ID.fullmatch("".join(values)) is not None)
    except TypeError:
        return False


def unwritable_id(text: str) -> str:
    return (
        f"the id {shown(text)} has a space or a control character, which cannot go into a TREC "
        "run. Replace it, with _ for instance."
    )


def text_of(value: Any, path: Path, line: int) -> str:
    if isinstance(value, str):
        return well_formed(value).strip()
    if isinstance(value, tuple):  # the cells of several columns that the user named
        return " ".join(filter(None, (text_of(cell, path, line) for cell in value)))
    if value is None or value is ABSENT:
        return ""
    raise line_error(path, line, f"{shown(value)} is not text. Make it a string.")
