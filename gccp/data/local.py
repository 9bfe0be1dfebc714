"""The user's own files."""

import logging
from collections.abc import Collection, Iterable
from pathlib import Path

from gccp.data import lucene
from gccp.data.dataset import Dataset, Material
from gccp.data.first_stage import FirstStage, top_hits
from gccp.data.formats.corpus import read_corpus
from gccp.data.formats.qrels import read_qrels
from gccp.data.formats.queries import read_queries
from gccp.data.formats.rank_llm import read_candidate_texts, read_candidates
from gccp.data.overlap import judged_only
from gccp.data.paths import existing, find, only
from gccp.data.prepared import check_format
from gccp.data.types import USUAL_HITS, Document
from gccp.errors import GccpError, flag
from gccp.progress import progress_bar

log = logging.getLogger(__name__)


class LocalDataset(Dataset):
    """`path` is a folder, or a file of rank_llm's. Files named one by one win over it."""

    def __init__(
        self,
        path: str | Path | None = None,
        name: str | None = None,
        queries: str | None = None,
        corpus: str | None = None,
        qrels: str | None = None,
        run: str | None = None,
        index: str | None = None,
        retriever: str = "bm25s",
        split: str = "test",
        remove_query: bool | None = None,
    ) -> None:
        root = existing("path", path)
        folder = root if root and root.is_dir() else None

        def locate(kind: str, given: str | None) -> Path | None:
            return existing(kind, given) or (find(folder, kind) if folder else None)

        if folder:
            check_format(folder)
        self.name = str(name or (root.resolve().name if root else "local"))
        self._queries, self._corpus = locate("queries", queries), locate("corpus", corpus)
        self._candidates = (
            root if not folder else None if self._queries else find(folder, "candidates")
        )
        self._qrels = locate("qrels", qrels)
        self._is_beir = bool(
            (folder and (folder / "qrels").is_dir()) or (self._qrels and self._qrels.is_dir())
        )
        if self._qrels and self._qrels.is_dir():
            self._qrels = _split_file(self._qrels, str(split))
        brought = existing("run", run) if index else locate("run", run)
        self._first_stage = FirstStage(retriever, brought, existing("index", index))
        self._remove_query = (
            self._is_beir if remove_query is None else flag("dataset.remove_query", remove_query)
        )
        if not (self._queries or self._candidates or self._qrels):
            raise self._lacks("queries")

    def material(self, depth: int, with_text: bool) -> Material:
        qrels = read_qrels(self._qrels) if self._qrels else {}
        run = None
        if self._candidates:
            queries, run = read_candidates(self._candidates)
        elif self._queries:
            queries = read_queries(self._queries)
        elif with_text:
            raise self._lacks("queries")
        else:
            queries = dict.fromkeys(qrels, "")
        stage = self._first_stage
        if qrels and (self._is_beir or queries.keys().isdisjoint(qrels)):
            # Before the retrieval. BEIR's file holds the queries of every split.
            queries = judged_only(queries, qrels)
        if run is not None and not stage.run:
            run = top_hits(run, None, self._remove_query)
        elif with_text or stage.run:
            if not (stage.run or stage.index):
                log.info("No run file: retrieving with %s.", stage.retriever)
            run = stage.candidates(
                queries, self._stream, max(depth, USUAL_HITS), self._remove_query
            )
        return Material(queries, qrels, run or {}, self._lookup)

    def _stream(self) -> Iterable[Document]:
        if self._corpus:
            return read_corpus(self._corpus)
        if self._candidates:
            return read_candidate_texts(self._candidates)
        raise self._lacks("corpus")

    def _lookup(self, wanted: Collection[str]) -> Iterable[Document]:
        if self._first_stage.index and not self._corpus:
            return lucene.Index.open(self._first_stage.index).documents(wanted)
        return progress_bar(self._stream(), description="Reading the corpus", unit="doc")

    def _lacks(self, kind: str) -> GccpError:
        return GccpError(
            f"Found no {kind}. Give a folder with {kind}.tsv or {kind}.jsonl as dataset.path, "
            f"or set dataset.{kind}=<file>."
        )


class DemoDataset(LocalDataset):
    def __init__(self) -> None:
        super().__init__(Path(__file__).parent / "demo")


def _split_file(folder: Path, split: str) -> Path:
    files = sorted(folder.iterdir())
    if path := only([file for file in files if file.name.split(".")[0] == split], "qrels"):
        return path
    names = ", ".join(file.name for file in files) or "nothing"
    raise GccpError(f"{folder} has no split {split!r}, only {names}: set dataset.split.")
