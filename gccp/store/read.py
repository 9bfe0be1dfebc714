"""Reads run folders. Every file may be gzipped; docs/outputs.md gives the format."""

import gzip
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from gccp.errors import GccpError, first_line
from gccp.store.description import Description

FORMAT = 1


@dataclass(frozen=True)
class StoredRun:
    folder: Path

    @cached_property
    def provenance(self) -> dict[str, Any]:
        provenance: dict[str, Any] = self._json("provenance.json")
        if provenance["format"] > FORMAT:
            raise GccpError(f"{self.folder} has format {provenance['format']}: upgrade gccp.")
        return provenance

    @cached_property
    def description(self) -> Description:
        return Description(**self.provenance["run"])

    @cached_property
    def metrics(self) -> Any:
        return self._json("metrics.json")

    @cached_property
    def costs(self) -> Any:
        return self._json("costs.json")

    @cached_property
    def anchors(self) -> Any:
        """By query: a list of draws, each with its anchors by component."""
        return self._json("anchors.json") if self.path("anchors.json").exists() else {}

    @cached_property
    def evidence(self) -> Any:
        """`counts`, `warnings` and `notes`. Empty for a run of gccp 0.1, which kept none."""
        return self._json("evidence.json") if self.path("evidence.json").exists() else {}

    def path(self, name: str) -> Path:
        compressed = self.folder / f"{name}.gz"
        return compressed if compressed.exists() else self.folder / name

    def read(self, name: str) -> bytes:
        path = self.path(name)
        return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()

    def _json(self, name: str) -> Any:
        try:
            return json.loads(self.read(name))
        except (OSError, ValueError, EOFError) as error:
            raise GccpError(
                f"Cannot read {self.path(name)}: {first_line(error)}. Delete its folder to redo it."
            ) from error


def stored_runs(root: Path) -> Iterator[StoredRun]:
    """Each run once: a folder that the user gave to Hydra holds copies."""
    seen = set()
    for path in sorted(root.rglob("provenance.json*")):
        if not any(part.startswith(".") for part in path.relative_to(root).parts):
            run = StoredRun(path.parent)
            if (key := (run.description.dataset, run.folder.name)) not in seen:
                seen.add(key)
                yield run
