"""A run together with its dataset, for looking at its hits."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from gccp.data.trec import read_trec_run
from gccp.data.types import Collection, Document
from gccp.errors import GccpError
from gccp.runs.inputs import collection_of, qrels_of, texts_of

from .contents import Hits, hits_of
from .loading import neighbours
from .replays import method_nodes
from .run import Run


class RunContents:
    """Reads each file once. Without the dataset there are no texts, and `notes` says why.

    The `top` hits of each query get their texts, even if they were no candidates.
    """

    def __init__(self, run: Run, top: int = 10) -> None:
        self.run = run
        self.hits = hits_of(run)
        self.notes: list[str] = []
        collection = Collection([], {})
        questions: dict[str, str] = {}
        documents: dict[str, Document] = {}
        self._wanted = {doc for ranking in self.hits.values() for doc in islice(ranking, top)}
        try:
            if not run.is_fusion:  # whose hashes do not cover the dataset's texts
                collection = collection_of(run.stored, run.data_folder)
            elif run.judged:
                collection = Collection([], qrels_of(run.stored, run.data_folder))
            # A fusion's hits are no candidates, and nor are those below the depth.
            if others := self._wanted - {c.id for q in collection.queries for c in q.candidates}:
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

    def require_texts(self) -> None:
        """Raises an error unless each query and each top hit has a text."""
        lacking = [query for query in self.hits if not self.questions.get(query)]
        # A corpus may have empty documents, but a dataset without one has no others.
        lacking += sorted(
            self._wanted - self.texts.keys() if any(self.texts.values()) else self._wanted
        )
        if lacking:
            problem = f"{self.run.name} has no text for {lacking[0]!r}."
            advice = "Run it with a dataset.queries and a dataset.corpus that hold it."
            raise GccpError(self.notes[0] if self.notes else f"{problem} {advice}")

    def windows(self, query: str, doc: str) -> list[list[int]]:
        """The start and end of each part of a hit that the model read, the best one first."""
        spans = self.run.stored.spans.get(query, {})
        best = spans.get("hits", {}).get(doc)
        return [best, *spans.get("windows", {}).get(doc, ())] if best else []

    @cached_property
    def components(self) -> dict[str, Hits]:
        return {name: read_trec_run(file) for name, file in self._component_files()}

    def _component_files(self) -> Iterator[tuple[str, Path]]:
        """An exported run leaves them to its scorers' runs, which must have the same settings."""
        run = self.run
        if files := run.stored.provenance["components"]:
            yield from ((name, run.stored.path(file)) for name, file in files.items())
            return
        others = [other for other in neighbours(run) if other.data == run.data]
        others = [o for o in others if len(o.stored.provenance.get("components", ())) == 1]
        for node in method_nodes(run.identity["method"]):
            twins = (o for o in others if _scorer(o, o.identity["method"]) == _scorer(run, node))
            if twin := next(twins, None):
                yield node["name"], twin.stored.path(*twin.stored.provenance["components"].values())
            elif len(method_nodes(node)) == 1 and node["name"] != "bm25":
                self.notes.append(f"No run beside this one has the scores of {node['name']}.")


def _scorer(run: Run, node: dict[str, Any]) -> dict[str, Any]:
    """All that decides a scorer's scores on given data. Its name does not."""
    return run.identity | {"method": node | {"name": None}, "measures": None, "latency_on": None}
