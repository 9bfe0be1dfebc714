"""What every source of data hands on."""

from dataclasses import dataclass
from typing import NamedTuple

USUAL_HITS = 100  # retrieved a query, as in the paper
MAX_DEPTH = 5000  # candidates reranked a query: some aggregators compare every pair

Qrels = dict[str, dict[str, int]]
Run = dict[str, dict[str, float]]  # each query's documents and scores, best first


class Candidate(NamedTuple):
    id: str
    score: float
    text: str = ""


class Query(NamedTuple):
    id: str
    text: str
    candidates: tuple[Candidate, ...]  # to rerank, in first-stage order
    below_depth: tuple[str, ...] = ()  # ids that follow as they are


class Document(NamedTuple):
    id: str
    title: str
    text: str

    @property
    def passage(self) -> str:
        return f"{self.title} {self.text}".strip()


@dataclass(frozen=True)
class Collection:
    queries: list[Query]
    qrels: Qrels  # of these queries alone; empty if there are no judgments
