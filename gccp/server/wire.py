"""The bodies of Cohere's rerank API, v1 and v2, with what Jina's and vLLM's clients expect too."""

import json
import math
import uuid
from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gccp.errors import GccpError
from gccp.hits import Hit


class RerankRequest(BaseModel):
    model_config = ConfigDict(strict=True, extra="allow")

    query: str
    documents: list[str | dict[str, Any]] = Field(
        description="Texts, or objects with `text`, in the first stage's order."
    )
    model: str | None = Field(None, description="Not used: the server has one model.")
    top_n: int | None = Field(None, ge=0, description="How many to return. 0 or null is all.")
    return_documents: bool | None = Field(None, description="By default true on /rerank alone.")
    rank_fields: list[str] | None = Field(None, description="The keys that are read of objects.")
    max_tokens_per_doc: int | None = Field(None, ge=1, description="Can lower the server's limit.")

    @classmethod
    def parse(cls, body: bytes, max_documents: int) -> "RerankRequest":
        try:
            value = json.loads(body)
        except (ValueError, RecursionError):
            raise GccpError("The body is not valid JSON.") from None
        if not isinstance(value, dict):
            raise GccpError('The body must be an object: {"query": ..., "documents": [...]}.')
        if isinstance(given := value.get("documents"), list) and len(given) > max_documents:
            raise GccpError(
                f"The request has {len(given):,} documents, and this server takes "
                f"{max_documents:,} (server.max_documents). Send fewer."
            )
        try:
            return cls.model_validate(value)
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
            place = ".".join(map(str, first["loc"][:2]))
            raise GccpError(f"{place or 'A key'}: {first['msg']}.") from None

    def texts(self) -> list[str]:
        keys = self.rank_fields or ["text"]

        def text(at: int, document: str | dict[str, Any]) -> str:
            if isinstance(document, str):
                return document
            if not all(isinstance(document.get(key), str) for key in keys):
                raise GccpError(f"Document {at} must be a string, or have {keys[:5]} as strings.")
            return " ".join(document[key] for key in keys)

        if len(set(keys)) < len(keys):
            raise GccpError("rank_fields names a key twice: name each once.")
        return [text(at, document) for at, document in enumerate(self.documents)]

    def ignored(self) -> list[str]:
        keys = [key[:40] for key, value in (self.model_extra or {}).items() if value is not None]
        return [f"This server ignores {', '.join(keys[:10])}."] if keys else []


def response(
    hits: Sequence[Hit],
    top_n: int | None,
    with_documents: bool,
    model: str,
    tokens: int,
    warnings: list[str],
) -> dict[str, Any]:
    """`hits` are all of the request's, since a relative score depends on the worst one too."""
    has_probabilities = all(hit.probability is not None for hit in hits)
    scores = [hit.probability or 0.0 for hit in hits] if has_probabilities else _scaled(hits)
    results = [
        {"index": hit.index, "relevance_score": score}
        | ({"document": {"text": hit.text}} if with_documents else {})
        for hit, score in zip(hits[: top_n or None], _without_ties(scores), strict=False)
    ]
    return {
        "id": str(uuid.uuid4()),
        "model": model,
        "results": results,
        "usage": {"total_tokens": tokens},
        "meta": {
            "relevance_score": "probability" if has_probabilities else "relative",
            "warnings": warnings,
        },
    }


def _scaled(hits: Sequence[Hit]) -> list[float]:
    best, worst = hits[0].score, hits[-1].score
    return [(hit.score - worst) / (best - worst) if best > worst else 1.0 for hit in hits]


def _without_ties(scores: Sequence[float]) -> list[float]:
    """Lowered in the last digit, since some clients sort by the score again."""
    falling: list[float] = []
    for score in scores:
        falling.append(min(score, math.nextafter(falling[-1], 0)) if falling else score)
    return falling
