"""The ways in which a chat model may write one label."""

from collections.abc import Sequence
from typing import Any

from gccp.errors import one_of


def reads_any_case(setting: Any) -> bool:
    return one_of("model.labels", setting, ("any-case", "exact")) == "any-case"


def as_text(token: str) -> str:
    """Some servers send a token as its vocabulary has it, with a sign for a space or a line end."""
    return token.replace("▁", " ").replace("Ġ", " ").replace("Ċ", "\n")


def letter_cases(label: str, labels: Sequence[str]) -> list[str]:
    """`yes`, `Yes` and `YES`. But `a` is a word, not the label `A`, and labels stay distinct."""
    has_twin = any(other != label and other.lower() == label.lower() for other in labels)
    if len(label) == 1 or has_twin:
        return [label]
    return list(dict.fromkeys([label, label.lower(), label.capitalize(), label.upper()]))
