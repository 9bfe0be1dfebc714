"""Reads a stored run's dataset again, and checks it against the run's hashes."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from gccp._internal.digest import digest
from gccp._internal.targets import Allowed, instantiate
from gccp.data.dataset import Dataset
from gccp.data.sources.local import DemoDataset, LocalDataset
from gccp.data.sources.paper import RETRIEVAL
from gccp.data.types import Collection, Qrels
from gccp.errors import GccpError
from gccp.runs.corrections import ranking_faults
from gccp.runs.identity import data_identity
from gccp.runs.read import StoredRun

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


def faults_of(run: StoredRun, data: Path | None = None) -> list[str]:
    """The corrections since the run was made that may change its ranking.

    Its texts are looked at if that is needed and they can be found.
    """

    def passages() -> Iterator[list[str]]:
        # The paper's datasets and the sample are in English, with each text on one line.
        if run.description.dataset not in (*RETRIEVAL, "demo"):
            with suppress(GccpError):
                for query in collection_of(run, data).queries:
                    yield [candidate.text for candidate in query.candidates]

    return ranking_faults(run, passages)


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
    """What there is to say about the files was said when the run was made."""
    logger = logging.getLogger("gccp.data")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def _datasets(run: StoredRun, data: Path | None) -> Iterator[Callable[[], Dataset]]:
    name = run.description.dataset
    if data:
        yield partial(LocalDataset, data / name if (data / name).is_dir() else data)
    settings = run.config.get("dataset", {})
    if settings:
        yield partial(instantiate, settings, Allowed((Dataset,)))
    if data and "data_dir" in settings:
        yield partial(instantiate, {**settings, "data_dir": data}, Allowed((Dataset,)))
    cache = Path(os.environ.get("XDG_CACHE_HOME", "~/.cache")).expanduser()
    if (prepared := Path(os.environ.get("GCCP_DATA", cache / "gccp/data"), name)).is_dir():
        yield partial(LocalDataset, prepared)
    if name == "demo":
        yield DemoDataset
