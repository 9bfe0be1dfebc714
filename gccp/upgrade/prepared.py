"""Decides whether a dataset that an earlier release prepared can still be used."""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from gccp.data.paper_datasets import PAPER_DATASETS
from gccp.data.readers import Table, read_qrels, read_queries, read_run
from gccp.data.sources.prepared import READER_VERSION, read_manifest, read_prepared
from gccp.errors import GccpError

log = logging.getLogger(__name__)


def usable_folder(
    folder_of: Callable[[Mapping[str, Any]], Path],
    settings: Mapping[str, Any],
    user_tables: Mapping[str, Table],
) -> Path:
    """The prepared folder for these settings.

    If an earlier release's folder is outdated, it stays as it is for the runs that were made on
    it, and the dataset is prepared again under another name.
    """
    folder = folder_of(settings)
    # Releases up to 0.2 left Pyserini's settings out of the folder's name, whatever they were.
    older = folder_of({key: value for key, value in settings.items() if key != "retrieval"})
    if older != folder and folder_of({}).name not in PAPER_DATASETS and any(older.glob("*")):
        log.warning(
            "%s does not say which dataset.pyserini and dataset.remove_query it was prepared with. "
            "If you have changed them since, delete the folder.",
            older,
        )
        folder = older
    renewed = folder_of({**settings, "reader_version": READER_VERSION})
    if renewed.is_dir():
        return renewed
    manifest = read_manifest(folder)
    if (
        manifest
        and "reader_version" not in manifest
        and _is_outdated(folder, manifest, user_tables)
    ):
        log.warning("An earlier gccp prepared %s differently, so %s replaces it.", folder, renewed)
        return renewed
    return folder


def _is_outdated(folder: Path, manifest: dict[str, Any], user_tables: Mapping[str, Table]) -> bool:
    """Whether preparing the dataset today would give other queries or candidates, or be refused."""
    source = manifest.get("source", {})
    name = source.get("id", "")
    was_misread = "run" in source or name.startswith("bright") or "diversity" in name
    if was_misread and "inputs" not in manifest:  # release 0.1 recorded no inputs
        log.warning(
            "%s was prepared by gccp 0.1, which misread PyTerrier's run files, diversity qrels "
            "and BRIGHT's excluded documents. If it holds one of these, delete the folder.",
            folder,
        )
    if not (user_tables or name.startswith("beir/")):
        return False
    with suppress(GccpError):
        stored = read_prepared(folder)
        for role in user_tables.keys() - {"queries"}:
            (read_run if role == "run" else read_qrels)(user_tables[role])
        queries = read_queries(user_tables["queries"]) if "queries" in user_tables else {}
        # A document with the query's id was left out even if it was relevant.
        lacks_answers = any(grades.get(query, 0) > 0 for query, grades in stored.qrels.items())
        has_other_texts = any(queries.get(q, text) != text for q, text in stored.queries.items())
        return has_other_texts or (lacks_answers and name.startswith("beir/"))
    return True
