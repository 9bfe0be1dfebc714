"""Reads a run's rankings, and its dataset's queries, texts and grades."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from itertools import islice, product
from typing import Any

from gccp.data.trec import read_trec_run
from gccp.data.types import Collection, Document
from gccp.errors import GccpError
from gccp.runs.checks import check_contents
from gccp.runs.inputs import collection_of, qrels_of, texts_of

from .folders import dataset_folder, every_run
from .replays import method_nodes
from .run import Run

Hits = Mapping[str, dict[str, float]]  # each query's documents and scores, best first


def hits_of(run: Run) -> Hits:
    """The run's ranking, from a folder that is checked first."""
    if run.kind != "first stage":
        check_contents(run.stored)
        return read_trec_run(run.stored.path("run.trec"))
    try:
        collection = collection_of(run.stored, run.data_folder, with_text=False)
    except GccpError:  # a first stage that gccp retrieved needs the corpus
        collection = collection_of(run.stored, run.data_folder)
    hits = {}
    for query in collection.queries:
        documents = [*(candidate.id for candidate in query.candidates), *query.below_depth]
        hits[query.id] = {document: -float(rank) for rank, document in enumerate(documents)}
    return hits


def questions_of(run: Run) -> dict[str, str]:
    """The text of each of the run's queries. It is empty if they cannot be found."""
    if run.stored.path("queries.json").exists():
        return dict(run.stored.json("queries.json"))
    with suppress(GccpError):
        return dict(texts_of(run.stored, (), run.data_folder)[0])
    return {}


class RunContents:
    """A run's hits, queries, texts and grades, each read once.

    The `top` hits of each query get their texts, even if they were not candidates. Without the
    dataset there are no texts, and `notes` says why.
    """

    def __init__(self, run: Run, top: int = 10) -> None:
        self.run = run
        self.hits = hits_of(run)
        self.notes: list[str] = []
        self.top_hits = {doc for ranking in self.hits.values() for doc in islice(ranking, top)}
        collection = Collection([], {})
        questions: dict[str, str] = {}
        documents: dict[str, Document] = {}
        try:
            if not run.is_fusion:  # whose hashes do not cover the dataset's texts
                collection = collection_of(run.stored, run.data_folder)
            elif run.judged:
                collection = Collection([], qrels_of(run.stored, run.data_folder))
            # A fusion's hits are not candidates, and nor are those below the depth.
            if others := self.top_hits - {c.id for q in collection.queries for c in q.candidates}:
                questions, documents = texts_of(run.stored, others, run.data_folder)
        except GccpError as error:
            self.notes.append(str(error))
        self.queries = {query.id: query for query in collection.queries}
        self.qrels = collection.qrels
        self.questions = questions | {query.id: query.text for query in collection.queries}
        self.texts = {c.id: c.text for query in collection.queries for c in query.candidates}
        self.texts |= {doc: document.passage for doc, document in documents.items()}
        self.titles = {doc: document.title for doc, document in documents.items()}
        self.titles |= collection.titles

    def windows(self, query: str, doc: str) -> list[list[int]]:
        """The start and end of each part of a hit that the model read, the best one first."""
        spans = self.run.stored.spans.get(query, {})
        best = spans.get("hits", {}).get(doc)
        return [best, *spans.get("windows", {}).get(doc, ())] if best else []

    @cached_property
    def components(self) -> dict[str, Hits]:
        """Each component's raw scores. An export has them only in the components' own runs."""
        run = self.run
        files = {
            n: run.stored.path(file) for n, file in run.stored.provenance["components"].items()
        }
        others = [] if files else every_run([dataset_folder(run.folder)])
        for node, other in product(method_nodes(run.identity["method"]), others):
            own = list(other.stored.provenance.get("components", {}).values())
            if len(own) == 1 and _scorer(other, other.identity["method"]) == _scorer(run, node):
                files[node["name"]] = other.stored.path(own[0])
        return {name: read_trec_run(file) for name, file in files.items()}


def _scorer(run: Run, node: dict[str, Any]) -> dict[str, Any]:
    """Everything that determines a scorer's scores. Its name does not."""
    return run.identity | {"method": node | {"name": None}, "measures": None, "latency_on": None}
