"""Converts the dataset.json of a dataset that an earlier release prepared."""

from pathlib import Path
from typing import Any

from gccp.data.first_stages import BM25, first_stage_name, name_of_run_file


def current_manifest(manifest: dict[str, Any]) -> dict[str, Any]:
    """Releases up to 0.2 did not name the first stage, so it is derived from the source."""
    source = manifest.get("source", {})
    if "run" in source:
        paths = (table["path"] for table in manifest.get("inputs", ()) if table["role"] == "run")
        name = name_of_run_file(Path(next(paths, None) or "run"))
    else:
        name = first_stage_name(source.get("retriever", BM25))
    return {"first_stage": name} | manifest
