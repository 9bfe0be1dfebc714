"""Prepared datasets whose dataset.json records less than today's."""

import logging
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from gccp.data.first_stages import BM25, first_stage_name, name_of_run_file
from gccp.data.readers.qrels import read_qrels
from gccp.data.readers.runs import read_run
from gccp.data.readers.table import Table
from gccp.data.readers.texts import read_queries
from gccp.errors import GccpError

log = logging.getLogger(__name__)

READERS: dict[str, Callable[[Table], Any]] = {
    "queries": read_queries,
    "qrels": read_qrels,
    "run": read_run,
}


def current_manifest(manifest: dict[str, Any]) -> dict[str, Any]:
    """Releases up to 0.2 did not name the first stage, but their source's settings tell it."""
    source = manifest.get("source", {})
    if "run" in source:
        paths = (table["path"] for table in manifest.get("inputs", ()) if table["role"] == "run")
        name = name_of_run_file(Path(next(paths, None) or "run"))
    else:
        name = first_stage_name(source.get("retriever", BM25))
    return {"first_stage": name} | manifest


def has_guessed_layouts(record: Mapping[str, Any]) -> bool:
    """Whether a manifest or a run's provenance is of a release up to 0.3."""
    return all("dialect" in layout for layout in record.get("layouts", ()))


def check_prepared(
    folder: Path, manifest: dict[str, Any], queries: Mapping[str, str], tables: Iterable[Table]
) -> None:
    """Refuses a folder that was prepared from a misreading of the user's `tables`.

    Its name depends on those files' bytes, so it would be used for ever.
    """
    _warn_of_first_release(folder, manifest)
    for table in tables if manifest and has_guessed_layouts(manifest) else ():
        role = table.settings.role
        found = READERS[role](table)
        if role == "queries" and any(found.get(q, text) != text for q, text in queries.items()):
            raise GccpError(
                f"{folder} was prepared by an earlier gccp, which read {table.path} differently. "
                "Move the folder away, and it is prepared again."
            )


def _warn_of_first_release(folder: Path, manifest: dict[str, Any]) -> None:
    """Release 0.1 recorded no inputs."""
    source = manifest.get("source", {})
    name = source.get("id", "")
    is_affected = "run" in source or name.startswith("bright") or "diversity" in name
    if is_affected and "inputs" not in manifest:
        log.warning(
            "%s was prepared by gccp 0.1, which misread PyTerrier's run files, diversity qrels "
            "and BRIGHT's excluded documents. If it holds one of these, delete the folder.",
            folder,
        )


def is_prepared_without_settings(folder: Path) -> bool:
    """Releases up to 0.2 left Pyserini's settings out of the folder's name, whatever they were."""
    if not any(folder.glob("*")):
        return False
    log.warning(
        "%s does not say which dataset.pyserini and dataset.remove_query it was prepared with. "
        "If you have changed them since, delete the folder.",
        folder,
    )
    return True
