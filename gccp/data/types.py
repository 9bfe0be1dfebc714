"""What every source of data hands on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

USUAL_HITS = 100  # retrieved a query, as in the paper
MAX_DEPTH = 5000  # candidates reranked a query: some aggregators compare every pair

Qrels = dict[str, dict[str, int]]
Run = Mapping[str, dict[str, float]]  # each query's documents and scores, best first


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


class Download(NamedTuple):
    name: str
    size: int  # in bytes
    folder: str


@dataclass(frozen=True)
class Input:
    """What was taken as the queries, the corpus, the run or the qrels."""

    role: str
    path: str | None  # None for a run that was retrieved
    format: str
    columns: dict[str, str]
    records: int

    def __str__(self) -> str:
        count = f"{self.records:,} record{'s' * (self.records != 1)}"
        if self.path is None:
            return f"The {self.role} was {self.format}: {count}."
        columns = ", ".join(f"{name} from {place}" for name, place in self.columns.items())
        return f"Read {self.path} as the {self.role}: {self.format}, {count}; {columns}."


@dataclass(frozen=True)
class Collection:
    queries: Sequence[Query]
    qrels: Qrels  # of these queries alone; empty if there are no judgments
    inputs: Sequence[Input] = ()
