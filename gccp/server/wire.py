"""What the rerank formats share: reading a body, and scores from 0 to 1."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gccp.errors import GccpError
from gccp.hits import Hit, is_blank
from gccp.lm.requests import Cost


class TooMany(GccpError):
    """A request has more documents than the server takes."""


@dataclass
class Work:
    """One request, whatever its format."""

    query: str
    texts: list[str]
    max_tokens_per_doc: int | None = None
    ignored: list[str] = field(default_factory=list)  # the names of its other fields
    scores: list[float] | None = None  # the first stage's
    cut: int = 0  # documents that `max_tokens_per_doc` has shortened


class Result(NamedTuple):
    request_id: str
    model: str
    hits: Sequence[Hit]  # all of the request's, since a relative score depends on the worst too
    cost: Cost
    warnings: list[str]

    @property
    def has_probabilities(self) -> bool:
        return all(hit.probability is not None for hit in self.hits)

    def scores(self) -> list[float]:
        """The scores, with equal ones lowered in the last digit, since some clients sort again."""
        falling: list[float] = []
        for hit in self.hits:
            score = (hit.probability or 0.0) if self.has_probabilities else self._relative(hit)
            falling.append(min(score, math.nextafter(falling[-1], 0)) if falling else score)
        return falling

    def _relative(self, hit: Hit) -> float:
        best = self.hits[0].score
        worst = self.hits[-1].score
        if is_blank(hit.text):
            return 0.0
        return (hit.score - worst) / (best - worst) if best > worst else 1.0


class Body(BaseModel):
    """A request's body. It is lenient, since some clients send true and numbers as text."""

    model_config = ConfigDict(extra="allow")
    scores: list[float] | None = Field(
        None, description="gccp's own: the first stage's score for each document."
    )

    def ignored(self) -> list[str]:
        extra = (self.model_extra or {}).items()
        return [key[:40] for key, value in extra if value is not None][:10]


Kind = TypeVar("Kind", bound=Body)


def decoded(body: bytes) -> dict[str, Any]:
    try:
        value = json.loads(body)
    except (ValueError, RecursionError):
        raise GccpError("The body is not valid JSON.") from None
    if not isinstance(value, dict):
        raise GccpError('The body must be an object: {"query": ..., "documents": [...]}.')
    return value


def validated(kind: type[Kind], value: dict[str, Any], max_documents: int) -> Kind:
    for given in (value.get("documents"), value.get("texts")):
        if isinstance(given, list) and len(given) > max_documents:
            raise TooMany(
                f"The request has {len(given):,} documents, and this server takes "
                f"{max_documents:,} (server.max_documents). Send fewer."
            )
    try:
        return kind.model_validate(value)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        place = ".".join(map(str, first["loc"][:2]))
        raise GccpError(f"{place or 'A key'}: {first['msg']}.") from None


def error_body(status: int, message: str) -> dict[str, str]:
    """Cohere's clients read `message`, Jina's read `detail`, and TEI's the other two."""
    kind = "overloaded" if status == 429 else "backend" if status >= 500 else "validation"
    return {"message": message, "detail": message, "error": message, "error_type": kind}
