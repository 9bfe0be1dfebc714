"""Exact nearest-neighbour search with sentence-transformers, over a corpus that is streamed."""

import hashlib
import logging
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from gccp._internal.digest import digest
from gccp._internal.files import check_writable, whole_folder
from gccp._internal.lazy import LOADING
from gccp._internal.progress import progress_bar
from gccp.data.paths import fingerprint
from gccp.data.retrieval.checks import check_readable
from gccp.data.trec import read_trec_run, write_run
from gccp.data.types import Document, Run
from gccp.errors import GccpError, first_line, import_extra, whole_number

log = logging.getLogger(__name__)

FORMAT = 1
BLOCK = 2048  # documents
# E5 models need prefixes, but their configuration files do not list them.
E5 = re.compile(r"(^|[/_-])e5-(small|base|large|mistral)", re.IGNORECASE)
E5_INSTRUCTION = (
    "Instruct: Given a web search query, retrieve relevant passages that answer the query\nQuery: "
)


@dataclass(frozen=True)
class DenseSearch:
    model: str = "intfloat/e5-small-v2"
    query_prefix: str | None = None
    doc_prefix: str | None = None
    batch_size: int = 32
    cache_dir: str | None = None

    def __post_init__(self) -> None:
        whole_number("dataset.dense.batch_size", self.batch_size)
        for key in ("model", "query_prefix", "doc_prefix"):
            if not isinstance(getattr(self, key), str if key == "model" else str | None):
                raise GccpError(f"dataset.dense.{key} must be text: put it in quotes.")

    def identity(self) -> list[str | None]:
        folder = Path(self.model).expanduser()
        model = fingerprint(folder) if folder.is_dir() else self.model
        return [model, self.query_prefix, self.doc_prefix]

    def search(
        self, corpus: Callable[[], Iterable[Document]], queries: Mapping[str, str], hits: int
    ) -> Run:
        """The result is cached, so that a sweep encodes the corpus once."""
        if not self.cache_dir:
            return self._search(corpus(), queries, hits)
        texts = hashlib.sha256()
        for document in corpus():
            texts.update(repr(document).encode())
        key = digest([self.identity(), self._revision(), texts.hexdigest(), queries, hits])
        folder = Path(str(self.cache_dir)).expanduser() / f"dense-v{FORMAT}" / key
        if folder.is_dir():
            log.info("Reusing the dense run in %s", folder)
            return read_trec_run(folder / "run.trec")
        check_writable(folder.parent)
        run = self._search(corpus(), queries, hits)
        with whole_folder(folder) as unfinished:
            write_run(unfinished / "run.trec", run, "dense")
        return run

    def _search(self, documents: Iterable[Document], queries: Mapping[str, str], hits: int) -> Run:
        library = import_extra("sentence_transformers", "dense")
        model = self._load(library)
        query_prefix, doc_prefix = self._prefixes(model.prompts)
        message = "Encoding with %s, up to %s tokens a text, with the prefixes %r and %r."
        log.info(message, self.model, model.max_seq_length, query_prefix, doc_prefix)
        self._check_tokenizer(model.tokenizer, queries, "queries")
        options = {
            "batch_size": self.batch_size,
            "convert_to_tensor": True,
            "show_progress_bar": False,
        }
        query_vectors = model.encode_query(
            list(queries.values()), prompt=query_prefix, **options
        ).float()
        best: dict[str, list[tuple[float, str]]] = {}  # negated scores, and documents
        stream = iter(progress_bar(documents, description="Encoding the corpus", unit="doc"))
        while block := list(islice(stream, BLOCK)):
            if not best:
                sample = {document.id: document.passage for document in block}
                self._check_tokenizer(model.tokenizer, sample, "documents")
            vectors = model.encode_document(
                [d.passage for d in block], prompt=doc_prefix, **options
            )
            found = library.util.semantic_search(
                query_vectors, vectors.float(), top_k=hits, score_function=model.similarity
            )
            for query, matches in zip(queries, found, strict=True):
                pairs = [(-match["score"], block[match["corpus_id"]].id) for match in matches]
                best[query] = sorted(best.get(query, []) + pairs)[:hits]
        return {query: {doc: -score for score, doc in pairs} for query, pairs in best.items()}

    def _check_tokenizer(self, tokenizer: Any, texts: Mapping[str, str], what: str) -> None:
        if not hasattr(tokenizer, "unk_token"):
            return
        # Where files are missing, transformers makes a tokenizer that knows no word.
        if len(tokenizer) <= len(tokenizer.all_special_ids) + 2:
            raise GccpError(f"{self.model} lacks its tokenizer's files: add tokenizer.json to it.")
        tokens = {key: tokenizer.tokenize(text[:500]) for key, text in texts.items()}
        unknown = [
            key for key in tokens if 2 * tokens[key].count(tokenizer.unk_token) > len(tokens[key])
        ]
        check_readable(unknown, len(texts), what, "Choose a multilingual dataset.dense.model.")

    def _revision(self) -> str | None:
        """The hub's commit. A folder's contents are in the identity already."""
        from huggingface_hub import hf_hub_download

        is_folder = Path(self.model).expanduser().is_dir()
        for owner in () if is_folder else ("", "sentence-transformers/"):
            with suppress(OSError, ValueError):  # loading the model will say what is wrong
                return Path(hf_hub_download(owner + self.model, "config.json")).parent.name
        return None

    def _load(self, library: Any) -> Any:
        logging.getLogger("sentence_transformers").setLevel(logging.WARNING)
        folder = Path(self.model).expanduser()
        try:
            with LOADING:
                return library.SentenceTransformer(str(folder) if folder.is_dir() else self.model)
        except (OSError, ValueError) as error:
            raise GccpError(
                f"Cannot load {self.model}: {first_line(error)}. Check dataset.dense.model."
            ) from error

    def _prefixes(self, prompts: Mapping[str, str]) -> tuple[str, str]:
        of_documents = filter(None, map(prompts.get, ("document", "passage", "corpus")))
        usual = prompts.get("query") or "", next(of_documents, "")
        if not any(usual) and E5.search(self.model):
            is_instructed = "instruct" in self.model.lower()
            usual = (E5_INSTRUCTION, "") if is_instructed else ("query: ", "passage: ")
        return (
            usual[0] if self.query_prefix is None else self.query_prefix,
            usual[1] if self.doc_prefix is None else self.doc_prefix,
        )
