"""The paper's ten datasets, from Pyserini's prebuilt indexes, topics and qrels."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import ir_measures

from gccp.data.dataset import Contents
from gccp.data.detection.schemas import schemas_with
from gccp.data.detection.tables import tables_at
from gccp.data.formats.qrels import read_qrels
from gccp.data.formats.trec_run import strictly_falling
from gccp.data.paths import existing, fingerprint
from gccp.data.retrieval import lucene
from gccp.data.retrieval.jvm import downloading_to, pyserini_module
from gccp.data.retrieval.retriever import top_hits
from gccp.data.shared_queries import check_overlap
from gccp.data.sources.pyserini_cache import cache_folder, index_download
from gccp.data.sources.remote import RemoteDataset
from gccp.data.sources.topic_numbers import read_topics
from gccp.data.types import Download, Qrels
from gccp.data.voters import VoterReader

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
    """`index`, `queries` and `qrels` are the user's files, in place of those in `pyserini`."""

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
        **settings: Any,
    ) -> None:
        super().__init__(**settings)
        self._names, self._reported, self._remove_query = pyserini, reported_bm25, remove_query
        self._index = existing("index", index)
        self._queries, self._qrels = existing("queries", queries), existing("qrels", qrels)
        self._schemas = schemas_with(columns, format)

    def variant(self) -> dict[str, Any]:
        files = {"index": self._index, "queries": self._queries, "qrels": self._qrels}
        columns = {role: schema.chosen for role, schema in self._schemas.items() if schema.chosen}
        formats = {role: schema.format for role, schema in self._schemas.items() if schema.format}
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
        return VoterReader(self._schemas, None, self._remove_query)

    def downloads(self) -> list[Download]:
        is_local = self._index or self.is_ready()
        return [] if is_local else index_download(self._names["index"], self.data_dir)

    def fetch(self) -> Contents:
        with downloading_to(cache_folder(self._names["index"], self.data_dir)):
            return self._fetch()

    def _fetch(self) -> Contents:
        tables = tables_at({"queries": self._queries, "qrels": self._qrels}, self._schemas)
        qrels = read_qrels(tables["qrels"]) if self._qrels else self._published_qrels()
        queries = (
            read_topics(tables["queries"], qrels) if self._queries else self._published_topics()
        )
        check_overlap("the qrels", qrels, "the topics", queries, "are left out")
        judged = {query: text for query, text in queries.items() if query in qrels}
        index = (
            lucene.Index.open(self._index)
            if self._index
            else lucene.Index.prebuilt(self._names["index"])
        )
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

    def _published_topics(self) -> dict[str, str]:
        base, name = pyserini_module("search._base"), self._names["topics"]
        with lucene.plain_errors(f"fetch the topics {name}", lucene.NEEDS_NETWORK):
            # Pyserini's get_topics would turn the id 0042 into the number 42.
            topics = base.JTopicReader.getTopicsWithStringIds(base.topics_mapping[name])
            keys = sorted(topics.keySet().toArray(), key=lambda key: (len(key), key))
            return {key: topics.get(key).get("title") for key in keys}

    def _published_qrels(self) -> Qrels:
        search, name = pyserini_module("search"), self._names["qrels"]
        with lucene.plain_errors(f"fetch the qrels {name}", lucene.NEEDS_NETWORK):
            path = search.get_qrels_file(name)
        return read_qrels(tables_at({"qrels": Path(path)})["qrels"])
