"""What the rerank formats share: reading a request's body, and the result that they write."""

import json
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, StrictStr

from gccp.errors import GccpError
from gccp.hits import Hit, relevance_scores
from gccp.lm.requests import Cost


class Result(NamedTuple):
    request_id: str
    model: str
    hits: list[Hit]  # all of the request's, since a relative score depends on the worst too
    cost: Cost
    warnings: list[str]

    @property
    def has_probabilities(self) -> bool:
        return all(hit.probability is not None for hit in self.hits)

    def top(self, count: int | None) -> list[tuple[Hit, float]]:
        """The best hits, each with its score from 0 to 1. A count of 0 or None means all."""
        return list(zip(self.hits, relevance_scores(self.hits), strict=True))[: count or None]


class Body(BaseModel):
    """A request's body. It is lenient, since some clients send booleans and numbers as text."""

    model_config = ConfigDict(extra="allow")

    query: StrictStr
    top_n: int | None = Field(None, ge=0, description="How many to return. 0 or null is all.")
    max_tokens_per_doc: int | None = Field(None, ge=1, description="Cuts each document there.")
    scores: list[float] | None = Field(
        None, description="gccp's own: the first stage's score for each document. Higher is better."
    )

    def unknown_fields(self) -> list[str]:
        extra = (self.model_extra or {}).items()
        return [key[:40] for key, value in extra if value is not None][:10]


def json_object(body: bytes) -> dict[str, Any]:
    try:
        value = json.loads(body)
    except (ValueError, RecursionError):
        raise GccpError("The body is not valid JSON.") from None
    if not isinstance(value, dict):
        raise GccpError('The body must be an object: {"query": ..., "documents": [...]}.')
    return value
