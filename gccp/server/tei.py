"""The rerank format of Hugging Face's Text Embeddings Inference, which a body with `texts` has."""

from typing import Any

from pydantic import Field, StrictStr
from scipy.special import logit

from gccp.errors import GccpError
from gccp.server.wire import Body, Result, Work

ROUTE = "/rerank"
LEAST_PROBABILITY = 1e-12  # whose log-odds stand for those of 0, which JSON cannot write


class TeiRequest(Body):
    query: StrictStr
    texts: list[StrictStr] = Field(description="In the first stage's order.")
    raw_scores: bool = Field(False, description="Log-odds, or else the method's own scores.")
    return_text: bool = False
    truncate: bool | None = Field(False, description="Not used: no text is refused for its length.")
    truncation_direction: str = Field("Right", description="Left is refused.")
    top_n: int | None = Field(None, ge=0, description="Not in TEI, but LiteLLM sends it.")

    def work(self) -> Work:
        if self.truncation_direction.lower() != "right":
            raise GccpError("This server takes no truncation_direction but Right: leave it out.")
        return Work(self.query, self.texts, ignored=self.ignored(), scores=self.scores)

    def response(self, result: Result, route: str) -> list[dict[str, Any]]:
        scores = result.scores()
        if self.raw_scores and result.has_probabilities:
            bounded = (min(max(p, LEAST_PROBABILITY), 1 - LEAST_PROBABILITY) for p in scores)
            scores = [float(logit(probability)) for probability in bounded]
        elif self.raw_scores:
            scores = [hit.score for hit in result.hits]
        return [
            {"index": hit.index, "score": score} | ({"text": hit.text} if self.return_text else {})
            for hit, score in zip(result.hits[: self.top_n or None], scores, strict=False)
        ]
