"""The ways in which a chat model may write one label."""

from collections.abc import Sequence
from typing import Any

from gccp.errors import one_of


def reads_any_case(setting: Any) -> bool:
    return one_of("model.labels", setting, ("any-case", "exact")) == "any-case"


def as_text(token: str) -> str:
    """Restores the spaces and newlines of a token that a server sent in its vocabulary's form."""
    return token.replace("▁", " ").replace("Ġ", " ").replace("Ċ", "\n")


def letter_cases(label: str, labels: Sequence[str]) -> list[str]:
    """The label in each letter case, as in `yes`, `Yes` and `YES`.

    A single letter keeps its case, since `a` is a word and not the label `A`. So does a label that
    differs from another only in case.
    """
    has_twin = any(other != label and other.lower() == label.lower() for other in labels)
    if len(label) == 1 or has_twin:
        return [label]
    return list(dict.fromkeys([label, label.lower(), label.capitalize(), label.upper()]))
