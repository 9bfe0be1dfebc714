"""Keeps passwords, and the address of a model's server, out of what is printed or shared."""

import re

# The user name and password in a URL. A password may hold a slash, but a port is no password.
CREDENTIALS = re.compile(r"(?<=://)([^/]*|[^/:]*:(?!\d+/).*)@")


def without_password(text: str) -> str:
    return CREDENTIALS.sub("", text)


def hide_addresses(text: str) -> str:
    """Replaces the address in a served model's `revision` or `hardware` with a placeholder."""
    return re.sub(r"https?://[^\s\"']+|[^\s\"'=]+(?=, \d+ requests at a time)", "<address>", text)
