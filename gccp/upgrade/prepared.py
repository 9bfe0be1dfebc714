"""Prepared datasets whose dataset.json records less than today's."""

import logging
from pathlib import Path
from typing import Any

from gccp.data.first_stages import BM25, first_stage_name, name_of_run_file

log = logging.getLogger(__name__)


def current_manifest(manifest: dict[str, Any]) -> dict[str, Any]:
    """Releases up to 0.2 did not name the first stage, but their source's settings tell it."""
    source = manifest.get("source", {})
    if "run" in source:
        paths = (table["path"] for table in manifest.get("inputs", ()) if table["role"] == "run")
        name = name_of_run_file(Path(next(paths, None) or "run"))
    else:
        name = first_stage_name(source.get("retriever", BM25))
    return {"first_stage": name} | manifest


def warn_if_misread(folder: Path, manifest: dict[str, Any]) -> None:
    """For a collection of ir_datasets. Release 0.1 recorded no inputs."""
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
