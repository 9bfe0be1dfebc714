"""Reads a stored run's dataset again, and checks it against the run's hashes."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from gccp._internal.digest import digest
from gccp._internal.files import slug, user_cache
from gccp._internal.targets import Allowed, instantiate
from gccp.data.dataset import Dataset
from gccp.data.sources.local import DemoDataset, LocalDataset
from gccp.data.types import Collection, Document, Qrels
from gccp.errors import GccpError
from gccp.runs.identity import data_identity
from gccp.runs.read import StoredRun
from gccp.upgrade.datasets import RecordedDataset, has_guessed_layouts

Found = TypeVar("Found")


def qrels_of(run: StoredRun, data: Path | None = None) -> Qrels:
    """`data` is the dataset's folder, or a folder of datasets, if it has moved."""

    def matching(dataset: Dataset) -> Qrels | None:
        known = dataset.load(run.description.depth, None, with_text=False).qrels
        qrels = {query: known.get(query, {}) for query in run.metrics["per_query"]}
        return qrels if digest(qrels) == run.identity["qrels"] else None

    return _search(run, data, "judgments", matching)


def collection_of(run: StoredRun, data: Path | None = None, with_text: bool = True) -> Collection:
    """The run's queries and candidates. It has judgments only if they are still the run's.

    Without `with_text`, the corpus is not read, and a first stage is not retrieved again.
    """
    fields = ("candidates", "passages") if with_text else ("candidates",)

    def matching(dataset: Dataset) -> Collection | None:
        collection = dataset.load(run.description.depth, run.description.limit, with_text)
        found = data_identity(collection)
        if any(found[field] != run.identity[field] for field in fields):
            return None
        return (
            collection if found["qrels"] == run.identity["qrels"] else replace(collection, qrels={})
        )

    return _search(run, data, "queries and candidates", matching)


def texts_of(
    run: StoredRun, doc_ids: Iterable[str], data: Path | None = None
) -> tuple[dict[str, str], dict[str, Document]]:
    """The queries' texts, and those of `doc_ids` that the corpus has, candidates or not.

    A fusion's hashes do not cover its dataset's texts, so its dataset is known by its judgments,
    or else by its queries' ids.
    """
    wanted = set(doc_ids)
    depth = run.description.depth

    def matching(dataset: Dataset) -> tuple[dict[str, str], dict[str, Document]] | None:
        contents = dataset.contents(depth, with_text=False)
        is_fusion = "runs" in run.identity["method"]
        if is_fusion:
            qrels = {query: contents.qrels.get(query, {}) for query in run.metrics["per_query"]}
            has_queries = contents.queries.keys() >= run.costs["per_query"].keys()
            is_same = has_queries and digest(qrels) == run.identity["qrels"]
        else:
            found = data_identity(dataset.load(depth, run.description.limit))
            is_same = all(found[key] == run.identity[key] for key in ("candidates", "passages"))
        if not is_same:
            return None
        documents = contents.lookup(wanted) if contents.lookup else ()
        return contents.queries, {doc.id: doc for doc in documents if doc.id in wanted}

    return _search(run, data, "queries and documents", matching)


def _search(
    run: StoredRun, data: Path | None, what: str, matching: Callable[[Dataset], Found | None]
) -> Found:
    cause = "its dataset is not here"
    for make in _datasets(run, data):
        try:
            # A dataset that is not prepared would start a download.
            dataset = make()
            if dataset.is_ready():
                with _quietly():
                    found = matching(dataset)
                if found is not None:
                    return found
                cause = "the dataset's files are not those that it was run on"
        except GccpError as error:
            cause = str(error).partition(": ")[0].rstrip(".")
    raise GccpError(
        f"Cannot find the {what} of {run.folder.name}: {cause}. "
        f"Name the folder of {run.description.dataset} with --data."
    )


@contextmanager
def _quietly() -> Iterator[None]:
    """Silences the readers' log, which was shown when the run was made."""
    logger = logging.getLogger("gccp.data")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def _datasets(run: StoredRun, data: Path | None) -> Iterator[Callable[[], Dataset]]:
    name = run.description.dataset
    moved_to = data / name if data and (data / name).is_dir() else data
    if moved_to:
        yield partial(LocalDataset, moved_to)
    settings = run.config.get("dataset", {})
    if settings:
        yield partial(instantiate, settings, Allowed((Dataset,)))
    if data and "data_dir" in settings:
        yield partial(instantiate, {**settings, "data_dir": data}, Allowed((Dataset,)))
    if moved_to and settings.get("path"):
        yield partial(instantiate, {**settings, "path": moved_to}, Allowed((Dataset,)))
    if settings.get("path"):
        # The folder may have gained files since, such as a graded pool.
        read = {table["role"] for table in run.provenance.get("inputs", ()) if table["path"]}
        unread = dict.fromkeys({"run", "qrels"} - read, False)
        located = {**settings, **unread, "path": moved_to or settings["path"]}
        yield partial(instantiate, located, Allowed((Dataset,)))
    is_local = "path" in settings or (moved_to and not settings)
    if is_local and has_guessed_layouts(run.provenance):
        yield partial(RecordedDataset, settings, run.provenance, moved_to)
    # The settings may now lead to another prepared folder than the one that the run read.
    default = os.environ.get("GCCP_DATA") or user_cache() / "data"
    for root in filter(None, [data, settings.get("data_dir"), default]):
        for pattern in (slug(name), f"{slug(name)}-{'[0-9a-f]' * 8}"):
            yield from (partial(LocalDataset, p) for p in Path(root).expanduser().glob(pattern))
    if name == "demo":
        yield DemoDataset
