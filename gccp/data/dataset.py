"""The interface of a dataset, and the checks that the data of every source passes."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Protocol

from gccp._internal.spool import SpooledDict, SpooledList
from gccp.data import types
from gccp.data.first_stages import BM25
from gccp.data.shared_queries import check_overlap
from gccp.data.types import Candidate, Document, Download, Input, Qrels, Query, Run
from gccp.data.voters import VoterReader
from gccp.errors import GccpError

log = logging.getLogger(__name__)

# Returns at least the documents asked for, and may stream the whole corpus to do so.
Lookup = Callable[[Collection[str]], Iterable[Document]]


class Source(Protocol):
    """A table or a retriever."""

    input: Input | None


@dataclass(frozen=True)
class Contents:
    queries: dict[str, str]
    qrels: Qrels
    run: Run
    lookup: Lookup | None  # None if there is no corpus
    sources: Sequence[Source] = ()
    first_stage: str = BM25  # the name of the retriever that made the run

    def inputs(self) -> list[Input]:
        """What has been read or retrieved so far."""
        return [source.input for source in self.sources if source.input]

    def documents(self, wanted: Collection[str]) -> Iterator[Document]:
        """Yields each wanted document once, and raises if the corpus lacks one."""
        missing = dict.fromkeys(wanted)
        found = self.lookup(wanted) if self.lookup else ()
        for document in without_duplicates(document for document in found if document.id in wanted):
            del missing[document.id]
            yield document
        if missing:
            raise GccpError(
                f"The corpus has no text for {len(missing)} of the candidates, such as "
                f"{next(iter(missing))!r}. Use the corpus that the run was made from."
            )

    def check(self) -> None:
        queries = self.queries
        qrels = self.qrels
        run = self.run
        if run:
            check_overlap("the run", run, "the queries", queries, "are left out")
        if qrels:
            check_overlap("the qrels", qrels, "the queries", queries, "are left out")
            check_overlap("the queries", queries, "the qrels", qrels, "are not evaluated")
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
    first_stage: str | None = None  # the user's name for it
    size: int | None = None  # its number of queries, where that is known before it is prepared

    @abstractmethod
    def contents(self, depth: int, with_text: bool) -> Contents:
        """Without `with_text`, a source may leave out the corpus and the first stage."""

    def prepare(self) -> None:  # noqa: B027
        """Does the work that needs Java or a network, so that later runs need neither."""

    def downloads(self) -> list[Download]:
        """What `prepare` would fetch, where its size is known."""
        return []

    def require_text(self) -> None:  # noqa: B027
        """Raises if there is only a run and qrels."""

    def is_ready(self) -> bool:
        return True

    def voter_reader(self) -> VoterReader:
        """How the run files that a method fuses or replays are read on this dataset."""
        return VoterReader()

    def load(
        self, depth: int = 100, limit: int | None = None, with_text: bool = True
    ) -> types.Collection:
        contents = self.contents(depth, with_text)
        contents.check()
        run = contents.run
        qrels = contents.qrels
        usable = (q for q in contents.queries if not run or q in run or q in qrels)
        chosen = list(islice(usable, limit))
        texts, titles = _texts(contents, chosen if with_text and contents.lookup else [], depth)

        def with_candidates(query: str) -> Query:
            hits = run.get(query, {})
            first = islice(hits.items(), depth)
            candidates = tuple(Candidate(doc, score, texts.get(doc, "")) for doc, score in first)
            return Query(query, contents.queries[query], candidates, tuple(hits)[depth:])

        judged = {query: qrels[query] for query in chosen if query in qrels}
        if qrels and not judged:
            log.warning(
                "None of the first %d queries is judged, so there are no metrics.", len(chosen)
            )
        queries = SpooledList(map(with_candidates, chosen))
        first_stage = self.first_stage or contents.first_stage
        return types.Collection(queries, judged, contents.inputs(), first_stage, run, titles)


def without_duplicates(
    documents: Iterable[Document], keep_first: bool = False
) -> Iterator[Document]:
    """Yields each id once. Two texts under one id are an error, unless `keep_first` is set."""
    seen: dict[str, int] = {}
    conflicts = []
    for document in documents:
        if document.id not in seen:
            seen[document.id] = hash(document)
            yield document
        elif seen[document.id] != hash(document):
            if not keep_first:
                raise GccpError(
                    f"The corpus has two texts for document {document.id!r}: keep one, or name the "
                    "column of ids in dataset.columns.corpus.id."
                )
            conflicts.append(document.id)
    if conflicts:
        message = "%d documents repeat an id, such as %r, with another text. The first is read."
        log.warning(message, len(conflicts), conflicts[0])


def _texts(
    contents: Contents, queries: list[str], depth: int
) -> tuple[Mapping[str, str], Mapping[str, str]]:
    """The candidates' passages, and their titles."""
    if not queries:
        return {}, {}
    run = contents.run
    wanted = dict.fromkeys(doc for query in queries for doc in islice(run.get(query, ()), depth))
    texts: SpooledDict[str] = SpooledDict()
    titles: SpooledDict[str] = SpooledDict()
    empty = []
    for document in contents.documents(wanted):
        texts[document.id] = passage = document.passage
        if document.title:
            titles[document.id] = document.title
        if not passage:
            empty.append(document.id)
    if empty:
        log.warning(
            "%d of the %d candidates have an empty text, such as %r, so a model cannot judge them. "
            "If their text is in another column, name it in dataset.columns.corpus.text.",
            *(len(empty), len(wanted), empty[0]),
        )
    return texts, titles
