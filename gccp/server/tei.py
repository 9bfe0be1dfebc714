"""The rerank format of Hugging Face's Text Embeddings Inference, which a body with `texts` has."""

from typing import Any

from pydantic import Field, StrictStr
from scipy.special import logit

from gccp.errors import GccpError
from gccp.server.formats import Body, Result

ROUTE = "/rerank"
EPSILON = 1e-12  # the log-odds of 0 and 1 are infinite, which JSON cannot write


class TeiRequest(Body):
    texts: list[StrictStr] = Field(description="In the first stage's order.")
    raw_scores: bool = Field(False, description="Log-odds, or else the method's own scores.")
    return_text: bool = False
    truncate: bool | None = Field(False, description="Not used: no text is refused for its length.")
    truncation_direction: str = Field("Right", description="Left is refused.")

    def passages(self) -> list[str]:
        if self.truncation_direction.lower() != "right":
            raise GccpError("This server supports only truncation_direction=Right: leave it out.")
        return self.texts

    def response(self, result: Result, route: str) -> list[dict[str, Any]]:
        results: list[dict[str, Any]] = []
        for hit, score in result.top(self.top_n):
            if self.raw_scores:
                log_odds = float(logit(min(max(score, EPSILON), 1 - EPSILON)))
                score = log_odds if result.has_probabilities else hit.score
            text = {"text": hit.text} if self.return_text else {}
            results.append({"index": hit.index, "score": score, **text})
        return results
