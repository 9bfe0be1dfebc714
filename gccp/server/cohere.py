"""Cohere's rerank format, v1 and v2, with what clients of Jina, vLLM and Infinity expect too."""

from typing import Any, NamedTuple

from pydantic import Field, StrictStr

from gccp.errors import GccpError
from gccp.server.formats import Body, Result


class ReplyStyle(NamedTuple):
    returns_documents: bool  # unless the request says
    # Infinity's clients want strings, and the others want objects with `text`.
    as_strings: bool = False


ROUTES = {
    "/rerank": ReplyStyle(returns_documents=True),
    "/v1/rerank": ReplyStyle(returns_documents=False),
    "/v2/rerank": ReplyStyle(returns_documents=False),
    "/infinity/rerank": ReplyStyle(returns_documents=False, as_strings=True),
}


class CohereRequest(Body):
    documents: list[StrictStr | dict[str, Any]] = Field(
        description="Texts, or objects with `text`, in the first stage's order."
    )
    model: str | None = Field(None, description="Not used: the server has one model.")
    return_documents: bool | None = Field(None, description="By default true on /rerank alone.")
    rank_fields: list[str] | None = Field(None, description="Which keys of an object to read.")

    def passages(self) -> list[str]:
        keys = self.rank_fields or ["text"]

        def text(index: int, document: str | dict[str, Any]) -> str:
            if isinstance(document, str):
                return document
            if not all(isinstance(document.get(key), str) for key in keys):
                raise GccpError(
                    f"Document {index} must be a string, or have {keys[:5]} as strings."
                )
            return " ".join(document[key] for key in keys)

        if len(set(keys)) < len(keys):
            raise GccpError("rank_fields names a key twice: name each once.")
        return [text(index, document) for index, document in enumerate(self.documents)]

    def response(self, result: Result, route: str) -> dict[str, Any]:
        style = ROUTES[route]
        wanted = self.return_documents
        results: list[dict[str, Any]] = []
        for hit, score in result.top(self.top_n):
            results.append({"index": hit.index, "relevance_score": score})
            if style.returns_documents if wanted is None else wanted:
                results[-1]["document"] = hit.text if style.as_strings else {"text": hit.text}
        read = result.cost.prompt_tokens
        written = result.cost.generated_tokens
        return {
            "id": result.request_id,
            "model": result.model,
            "results": results,
            "usage": {"prompt_tokens": read, "total_tokens": read + written},
            "meta": {
                "relevance_score": "probability" if result.has_probabilities else "relative",
                "warnings": result.warnings,
                "tokens": {"input_tokens": read, "output_tokens": written},
                "billed_units": {"search_units": 1, "total_tokens": read + written},
            },
        }
