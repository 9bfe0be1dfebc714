"""The types of queries, documents, runs and qrels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gccp.data.first_stages import BM25

# The paper retrieves this many documents for a query.
USUAL_HITS = 100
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
    # These documents follow the reranked ones in their first-stage order.
    below_depth: tuple[str, ...] = ()
    # False if the caller gave no first-stage scores, so that the scores only stand for the order.
    has_scores: bool = True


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
    """What was read as the queries, the corpus, the run or the qrels."""

    role: str
    path: str | None  # None for a run that was retrieved
    format: str
    columns: dict[str, str]
    records: int
    layouts: Sequence[Mapping[str, Any]] = ()

    def __str__(self) -> str:
        count = "1 record" if self.records == 1 else f"{self.records:,} records"
        if self.path is None:
            return f"The {self.role} was {self.format}: {count}."
        columns = ", ".join(f"{name} from {place}" for name, place in self.columns.items())
        details = "; ".join(filter(None, [count, columns]))
        return f"Read {self.path} as the {self.role}: {self.format}, {details}."


def stored_inputs(inputs: Sequence[Input]) -> dict[str, Any]:
    """The inputs as a run's provenance and a prepared folder's manifest hold them."""
    described = [{**vars(table)} for table in inputs]
    layouts = [layout for table in described for layout in table.pop("layouts")]
    return {"inputs": described, "layouts": layouts}


@dataclass(frozen=True)
class Collection:
    queries: Sequence[Query]
    qrels: Qrels  # of these queries alone; empty if there are no judgments
    inputs: Sequence[Input] = ()
    first_stage: str = BM25  # its name
    run: Run = field(default_factory=dict, compare=False)  # with its scores as they were read
    titles: Mapping[str, str] = field(default_factory=dict, compare=False)  # of those that have one
