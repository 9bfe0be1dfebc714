"""The text of ir_datasets' queries and documents, whose fields differ between collections."""

from collections.abc import Sequence
from typing import Any

from gccp.data.text import clean_id, well_formed
from gccp.data.types import Document
from gccp.errors import GccpError


def field_names(key: str, value: Any) -> list[str]:
    names = [] if value is None else value if isinstance(value, list) else [value]
    if not all(isinstance(name, str) for name in names):
        raise GccpError(f"dataset.{key} must be a field's name or a list of them, not {value!r}.")
    return names


def record_text(record: Any, names: Sequence[str], key: str) -> str:
    """The named fields joined, or else the record's default text."""
    if not names and hasattr(record, "default_text"):
        return well_formed(record.default_text())
    choices = ", ".join(record._fields[1:])
    if not names and "text" not in record._fields:
        raise GccpError(
            f"ir_datasets has no default text for a {type(record).__name__}. Set dataset.{key} to "
            f"one of {choices}, or to a list of them."
        )
    if not set(names) <= set(record._fields):
        raise GccpError(f"dataset.{key} must be one of {choices}, or a list of them.")
    parts = (_as_text(getattr(record, name)) for name in names or ["text"])
    return well_formed(" ".join(filter(None, parts)))


def to_document(doc: Any, names: Sequence[str]) -> Document:
    # Some default texts leave out the title, which the paper's passages begin with.
    title = getattr(doc, "title", None)
    body = getattr(doc, "text", None)
    if names or not (isinstance(title, str) and isinstance(body, str)):
        title = ""
        body = record_text(doc, names, "doc_fields")
    return Document(clean_id(doc.doc_id), well_formed(title).strip(), well_formed(body).strip())


def _as_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return " ".join(filter(None, map(_as_text, value)))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value or "")
