"""The interface of a dataset, and the checks that stand between any source and a ranker."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from gccp.data import types
from gccp.data.formats.schema import ID, unwritable_id
from gccp.data.overlap import check_overlap
from gccp.data.types import Candidate, Document, Qrels, Query, Run
from gccp.errors import GccpError

log = logging.getLogger(__name__)

# Gives at least the documents asked for, and may stream the whole corpus to do so.
Lookup = Callable[[Collection[str]], Iterable[Document]]


@dataclass(frozen=True)
class Material:
    queries: dict[str, str]
    qrels: Qrels
    run: Run
    lookup: Lookup

    def documents(self, wanted: Collection[str]) -> Iterator[Document]:
        """Each wanted document once."""
        seen: dict[str, int] = {}
        repeated = []
        for document in self.lookup(wanted):
            if document.id not in wanted:
                continue
            if document.id not in seen:
                seen[document.id] = hash(document)
                yield document
            elif seen[document.id] == hash(document):
                repeated.append(document.id)
            else:
                raise GccpError(f"The corpus has two texts for document {document.id!r}: keep one.")
        if repeated:
            log.warning("The corpus repeats %d documents, such as %r.", len(repeated), repeated[0])
        if missing := [doc for doc in wanted if doc not in seen]:
            raise GccpError(
                f"The corpus has no text for {len(missing)} of the candidates, such as "
                f"{missing[0]!r}. Use the corpus that the run was made from."
            )

    def check(self) -> None:
        for one in (*self.queries, *(doc for hits in self.run.values() for doc in hits)):
            if not ID.fullmatch(one):
                raise GccpError(f"In this dataset, {unwritable_id(one)}")
        queries, qrels, run = self.queries, self.qrels, self.run
        if run:
            check_overlap("the run", run, "the queries", queries, "are left out")
        if qrels:
            check_overlap("the qrels", qrels, "the queries", queries, "are left out")
            check_overlap("the queries", queries, "the qrels", qrels, "are in no metric")
        if qrels and run:
            judged = [query for query in qrels if query in queries]
            check_overlap("the qrels", judged, "the run", run, "have no hit and count as 0")
            if not any(doc in qrels.get(query, ()) for query, hits in run.items() for doc in hits):
                log.warning(
                    "No candidate is judged, so every metric is 0. The run has ids such as %r, "
                    "the qrels such as %r.",
                    next(doc for hits in run.values() for doc in hits),
                    next(doc for grades in qrels.values() for doc in grades),
                )
        elif run:
            check_overlap("the queries", queries, "the run", run, "are left out")


class Dataset(ABC):
    name: str

    @abstractmethod
    def material(self, depth: int, with_text: bool) -> Material:
        """Without `with_text`, a source may leave out the corpus and the first stage."""

    def prepare(self) -> None:  # noqa: B027
        """Does now whatever needs Java or a network."""

    def is_ready(self) -> bool:
        return True

    def load(
        self, depth: int = 100, limit: int | None = None, with_text: bool = True
    ) -> types.Collection:
        material = self.material(depth, with_text)
        material.check()
        run, qrels = material.run, material.qrels
        useful = (q for q in material.queries if not run or q in run or q in qrels)
        hits = {query: list(run.get(query, {}).items()) for query in islice(useful, limit)}
        wanted = dict.fromkeys(doc for own in hits.values() for doc, _ in own[:depth])
        texts = {d.id: d.passage for d in material.documents(wanted)} if with_text else {}
        queries = [
            Query(
                query,
                material.queries[query],
                tuple(Candidate(doc, score, texts.get(doc, "")) for doc, score in own[:depth]),
                tuple(doc for doc, _ in own[depth:]),
            )
            for query, own in hits.items()
        ]
        judged = {query: qrels[query] for query in hits if query in qrels}
        if qrels and not judged:
            log.warning(
                "None of the first %d queries is judged, so there are no metrics.", len(hits)
            )
        return types.Collection(queries, judged)
