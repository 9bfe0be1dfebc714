"""What a run is, in words: for its folder's name, the summary and the analysis."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from gccp._internal.digest import digest
from gccp._internal.files import slug
from gccp.data.first_stages import BM25

LONGEST_VALUE = 40
USUAL_DEPTH = 100


@dataclass(frozen=True)
class Description:
    dataset: str
    models: list[str]
    method: str = ""
    anchor: str | None = None  # None where the method has none
    aggregation: str | None = None
    changes: dict[str, Any] = field(default_factory=dict)  # the settings that are not the default
    depth: int = USUAL_DEPTH
    limit: int | None = None
    timing: str = "throughput"

    @property
    def model(self) -> str:
        return "+".join(self.models) or "no-model"

    @property
    def variant(self) -> str:
        """The method, and all about it that is not the default."""
        words = [self.method]
        if self.anchor:
            words.append(f"anchor={self.anchor}")
        if self.aggregation not in (None, "linear"):
            words.append(f"aggregation={self.aggregation}")
        words += [f"{key}={_shortened(value)}" for key, value in self.changes.items()]
        return " ".join(words)

    @property
    def title(self) -> str:
        """The variant, and the extent and timing where they are not the default."""
        usual = Description(self.dataset, self.models)
        keys = [k for k in ("depth", "limit", "timing") if getattr(self, k) != getattr(usual, k)]
        return " ".join([self.variant, *(f"{key}={getattr(self, key)}" for key in keys)])

    def with_first_stage(self, first_stage: str) -> "Description":
        """`method=bm25` keeps the first stage's order, so it is named after that retriever."""
        is_misnamed = self.method == "bm25" and first_stage != BM25
        return replace(self, method=first_stage) if is_misnamed else self

    def folder(self, run_hash: str) -> str:
        return f"{slug(self.dataset)}/{slug(self.model)}/{slug(self.title)}-{run_hash}"


def overrides_by_key(overrides: Iterable[str]) -> dict[str, str]:
    """Each value as it was typed, with any quotes."""
    parts = (override.lstrip("+").partition("=") for override in overrides)
    return {key: value for key, _, value in parts}


def as_text(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return value if isinstance(value, str) else json.dumps(value)


def _shortened(value: Any) -> str:
    text = as_text(value)
    return text if len(text) <= LONGEST_VALUE and text.isprintable() else f"#{digest(value)[:6]}"
