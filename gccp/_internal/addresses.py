"""Keeps the address of a model's server out of what is printed or shared."""

import re


def hide_addresses(text: str) -> str:
    """Replaces the address in a served model's `revision` or `hardware` with a placeholder."""
    return re.sub(r"https?://[^\s\"']+|[^\s\"'=]+(?=, \d+ requests at a time)", "<address>", text)
