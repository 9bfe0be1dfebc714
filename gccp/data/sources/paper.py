"""The paper's ten datasets, from Pyserini's prebuilt indexes, topics and qrels."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import ir_measures

from gccp._internal.files import whole_file
from gccp._internal.spool import SpooledDict
from gccp.data.dataset import Contents
from gccp.data.detection.schemas import schemas_with
from gccp.data.detection.tables import tables_at
from gccp.data.formats.corpus import read_corpus, write_corpus, written_corpus_layout
from gccp.data.formats.qrels import read_qrels
from gccp.data.formats.runs import retriever_of
from gccp.data.formats.table import Table
from gccp.data.formats.trec_run import strictly_falling
from gccp.data.paths import existing, fingerprint
from gccp.data.retrieval import lucene
from gccp.data.retrieval.jvm import require_pyserini
from gccp.data.retrieval.retriever import Retriever, top_hits
from gccp.data.shared_queries import check_overlap
from gccp.data.sources.prepared import read_prepared
from gccp.data.sources.published import Publisher, read_topics_as_anserini
from gccp.data.sources.remote import RemoteDataset
from gccp.data.sources.topic_numbers import read_topics
from gccp.data.types import Document, Download
from gccp.data.voters import VoterReader
from gccp.errors import GccpError

log = logging.getLogger(__name__)

_BEIR = {
    "covid": "trec-covid",
    "touche": "webis-touche2020",
    "dbpedia": "dbpedia-entity",
    "signal": "signal1m",
    "news": "trec-news",
    **{name: name for name in ("robust04", "scifact", "nfcorpus")},
}
# What each of the paper's names stands for. It repeats conf/dataset/, which a user can edit.
RETRIEVAL: dict[str, dict[str, Any]] = {
    **{
        name: {
            "index": "msmarco-v1-passage",
            "topics": topics,
            "qrels": f"{name}-passage",
            "remove_query": False,
        }
        for name, topics in (("dl19", "dl19-passage"), ("dl20", "dl20"))
    },
    **{
        name: {
            "index": f"beir-v1.0.0-{beir}.flat",
            "topics": f"beir-v1.0.0-{beir}-test",
            "qrels": f"beir-v1.0.0-{beir}-test",
            "remove_query": True,
        }
        for name, beir in _BEIR.items()
    },
}


class PaperDataset(RemoteDataset):
    """`index`, `queries` and `qrels` are the user's files, in place of those in `pyserini`.

    `run` is another first stage for the same queries, and `mirror` another place to fetch from.
    """

    def __init__(
        self,
        pyserini: Mapping[str, str],
        reported_bm25: float,
        remove_query: bool,
        index: str | None = None,
        queries: str | None = None,
        qrels: str | None = None,
        columns: Mapping[str, Any] | None = None,
        format: Mapping[str, Any] | None = None,
        mirror: str | None = None,
        run: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(**settings)
        self._names = pyserini
        self._reported = reported_bm25
        self._remove_query = remove_query
        self._index = existing("index", index)
        self._queries = existing("queries", queries)
        self._qrels = existing("qrels", qrels)
        self._run = existing("run", run)
        self._schemas = schemas_with(columns, format)
        self._publisher = Publisher(self.data_dir, mirror)

    def variant(self) -> dict[str, Any]:
        files = {"index": self._index, "queries": self._queries, "qrels": self._qrels}
        schemas = {role: schema for role, schema in self._schemas.items() if role != "run"}
        columns = {role: schema.chosen for role, schema in schemas.items() if schema.chosen}
        formats = {role: schema.format for role, schema in schemas.items() if schema.format}
        variant: dict[str, Any] = {key: fingerprint(path) for key, path in files.items()}
        variant |= {"columns": columns or None, "format": formats or None}
        retrieval = {**self._names, "remove_query": self._remove_query}
        if retrieval == RETRIEVAL.get(self.name):
            return variant
        # Releases up to 0.2 did not record these settings, so under another name they are unknown.
        if self.name not in RETRIEVAL and any((older := self.folder_of(variant)).glob("*")):
            log.warning(
                "%s does not say which dataset.pyserini and dataset.remove_query it was prepared "
                "with. If you have changed them since, delete the folder.",
                older,
            )
            return variant
        return {**variant, "retrieval": retrieval}

    def voter_reader(self) -> VoterReader:
        return VoterReader(self._schemas, self._run, self._remove_query)

    def downloads(self) -> list[Download]:
        if self.is_ready():
            return []
        require_pyserini()
        return [] if self._index else self._publisher.downloads(self._names["index"])

    def prepare(self) -> None:
        """With another first stage, the texts that BM25's candidates lack are fetched too."""
        super().prepare()
        if self._run:
            contents = self._with_other_run(self._run, read_prepared(self.folder), self.hits)
            docs = (doc for hits in contents.run.values() for doc in islice(hits, self.hits))
            for _ in contents.documents(dict.fromkeys(docs)):
                pass

    def contents(self, depth: int, with_text: bool) -> Contents:
        if not self._run:
            return super().contents(depth, with_text)
        super().prepare()
        return self._with_other_run(self._run, read_prepared(self.folder), max(depth, self.hits))

    def fetch(self) -> Contents:
        require_pyserini()  # before the downloads
        qrels_file = self._qrels or self._publisher.file("qrels", self._names["qrels"])
        tables = tables_at({"queries": self._queries, "qrels": qrels_file}, self._schemas)
        qrels = read_qrels(tables["qrels"])
        if self._queries:
            queries = read_topics(tables["queries"], qrels)
        else:
            queries = read_topics_as_anserini(self._publisher.file("topics", self._names["topics"]))
        check_overlap("the qrels", qrels, "the topics", queries, "are left out")
        judged = {query: text for query, text in queries.items() if query in qrels}
        index = self._opened_index()
        run = top_hits(index.search(judged, self.hits + 1), self.hits, self._remove_query)
        inputs = [table.input for table in tables.values() if table.input]
        return Contents(judged, qrels, run, index.documents, lambda: inputs)

    def inspect(self, contents: Contents) -> None:
        run = {query: strictly_falling(scores) for query, scores in contents.run.items()}
        # trec_eval crashes on a query whose grades are all negative.
        qrels = {
            query: {doc: max(grade, 0) for doc, grade in contents.qrels[query].items()}
            for query in contents.queries
        }
        measured = (ir_measures.nDCG @ 10).calc_aggregate(qrels, run)
        if abs(measured - self._reported) > 1e-4:
            log.warning(
                "BM25 on %s has nDCG@10 %.4f, and the paper reports %.4f: these are not its "
                "candidates, so results will not compare with its tables.",
                *(self.name, measured, self._reported),
            )

    def _opened_index(self) -> lucene.Index:
        require_pyserini()
        return lucene.Index.open(self._index or self._publisher.index(self._names["index"]))

    def _with_other_run(self, path: Path, prepared: Contents, depth: int) -> Contents:
        table = tables_at({"run": path}, self._schemas)["run"]
        run = Retriever(run=path).brought(table, self._remove_query)

        def lookup(wanted: Collection[str]) -> Iterator[Document]:
            lacking = set(wanted)
            known = set()
            for document in prepared.lookup(wanted) if prepared.lookup else ():
                known.add(document.id)
                yield document
            if lacking - known:
                # All at once, so that a run with another limit needs no index again.
                judged = (run.get(query, ()) for query in prepared.queries)
                docs = {doc for hits in judged for doc in islice(hits, depth)}
                yield from self._further_texts(docs - known, lacking - known)

        def inputs() -> list[Any]:
            kept = [found for found in prepared.inputs() if found.role != "run"]
            return [*kept, *filter(None, [table.input])]

        check_overlap("the run", run, "the queries", prepared.queries, "are left out")
        judged_run = SpooledDict((query, run[query]) for query in prepared.queries if query in run)
        return replace(
            prepared, run=judged_run, lookup=lookup, inputs=inputs, first_stage=retriever_of(table)
        )

    def _further_texts(self, docs: set[str], needed: set[str]) -> Iterable[Document]:
        """Texts from the index. They are kept beside the prepared folder, which never changes."""
        path = self.folder.with_name(f"{self.folder.name}.more-texts.v1.jsonl.gz")
        kept = list(read_corpus(Table([written_corpus_layout(path)]))) if path.exists() else []
        have = {document.id for document in kept}
        if needed <= have:
            return kept
        try:
            index = self._opened_index()
        except GccpError as error:
            raise GccpError(
                f"{len(needed - have):,} candidates of {self._run} are not among BM25's, so their "
                f"texts must come from the index. {error}"
            ) from error
        kept += index.documents(sorted(docs - have))
        if kept:
            with whole_file(path) as unfinished:
                write_corpus(unfinished, kept)
        return kept
