"""Converts the config.yaml of a run from an earlier release."""

from typing import Any

# The value that was in effect if a stored config lacks one of these settings.
_IMPLIED_VALUES = {
    "long_documents": "cut",
    "max_windows": 200,
    "window_tokens": 256,
    "adapt_text": False,
}


def current_config(stored: dict[str, Any]) -> dict[str, Any]:
    """The settings with those that were added since, at the values that the run had in effect."""
    return stored | {key: value for key, value in _IMPLIED_VALUES.items() if key not in stored}


def is_escaped(stored: dict[str, Any]) -> bool:
    """Whether `${` in its texts is escaped. Releases up to 0.2 escaped nothing."""
    return "_copied_" in stored
