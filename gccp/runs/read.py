"""Reads run folders. Every file may be gzipped; docs/outputs.md gives the format."""

import glob
import gzip
import json
import logging
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from gccp._internal.files import slug
from gccp.data.first_stages import BM25
from gccp.errors import GccpError, first_line
from gccp.runs.description import Description
from gccp.runs.identity import FORMAT, run_hash
from gccp.upgrade import corrections
from gccp.upgrade.runs import current_provenance, first_stage_name

log = logging.getLogger(__name__)

# These two files hold names, which the user can change in a finished run.
LABEL = "label.txt"
FIRST_STAGE_NAME = "first-stage.txt"
STARTED = ".started"  # under output_dir: a folder for each run that has begun and not ended
HEAD_BYTES = 4096
BLOCK_BYTES = 1 << 20


class Damaged(GccpError):
    """A run's folder is not as it was written."""

    def __init__(self, folder: Path, cause: str) -> None:
        super().__init__(f"{folder} is damaged: {cause}. Run its command again.")
        self.cause = cause


class StoredRun:
    """A run's folder. Each file is read when it is first needed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @cached_property
    def provenance(self) -> dict[str, Any]:
        provenance = self.json("provenance.json")
        if not (isinstance(provenance, dict) and isinstance(provenance.get("format"), int)):
            raise Damaged(self.folder, "its provenance.json has no format number")
        if provenance["format"] > FORMAT:
            raise GccpError(f"{self.folder} has format {provenance['format']}: upgrade gccp.")
        for key in {"run", "identity", "models", "queries"} - provenance.keys():
            raise Damaged(self.folder, f"its provenance.json lacks {key!r}")
        return current_provenance(self, provenance)

    @property
    def identity(self) -> dict[str, Any]:
        identity: dict[str, Any] = self.provenance["identity"]
        return identity

    @cached_property
    def hash(self) -> str:
        """An export records it, if a server's address was taken out of the identity."""
        return str(self.provenance.get("hash") or run_hash(self.identity))

    @cached_property
    def description(self) -> Description:
        return Description(**self.provenance["run"])

    @cached_property
    def faults(self) -> list[str]:
        """Why the ranking may be wrong: the faults that gccp has corrected since it was made."""
        return corrections.ranking_faults(self)

    @cached_property
    def wrong_measures(self) -> list[str]:
        """The stored measures that must be computed again from the run file."""
        return corrections.wrong_measures(self)

    @cached_property
    def label(self) -> str | None:
        """The user's own name for the run's row."""
        return self.name_in(LABEL)

    @cached_property
    def first_stage(self) -> str:
        """The name of the retriever whose candidates were reranked."""
        return self.name_in(FIRST_STAGE_NAME) or first_stage_name(self.provenance)

    @property
    def dataset_title(self) -> str:
        """The dataset's name, with its first stage if that is not BM25."""
        dataset = self.description.dataset
        return dataset if self.first_stage == BM25 else f"{dataset} ({self.first_stage})"

    @property
    def title(self) -> str:
        """The run's title, in which only BM25 is called bm25."""
        return self.description.with_first_stage(self.first_stage).title

    def name_in(self, file: str) -> str | None:
        if not self.path(file).exists():
            return None
        return self.read(file).decode(errors="replace") or None

    @property
    def is_finished(self) -> bool:
        return "finished" in self.provenance

    @cached_property
    def metrics(self) -> Any:
        return self.json("metrics.json")

    @cached_property
    def costs(self) -> Any:
        return self.json("costs.json")

    @cached_property
    def anchors(self) -> Any:
        """For each query a list of draws, each with its anchors by component."""
        return self.json("anchors.json") if self.path("anchors.json").exists() else {}

    @cached_property
    def spans(self) -> Any:
        """For each query, what the model read of its `hits` and `anchors`."""
        return self.json("spans.json") if self.path("spans.json").exists() else {}

    @cached_property
    def evidence(self) -> Any:
        """`counts`, `warnings` and `notes`, if the run has them."""
        return self.json("evidence.json") if self.path("evidence.json").exists() else {}

    @cached_property
    def config(self) -> dict[str, Any]:
        """The resolved settings. Empty for an exported run, which has none."""
        if not self.path("config.yaml").exists():
            return {}
        from gccp.config.saved import read_config

        with self._plain_errors("config.yaml"):
            return read_config(self.read("config.yaml").decode())

    def means(self, name: str) -> dict[str, float]:
        """The means of metrics.json or costs.json. They come first, so the rest is not parsed."""
        with self._plain_errors(name), self._open(name) as file:
            head = file.read(HEAD_BYTES).decode(errors="ignore")
        if opening := re.match(r'\{\s*"mean":\s*', head):
            with suppress(ValueError):
                return dict(json.JSONDecoder().raw_decode(head, opening.end())[0])
        return dict(self.json(name)["mean"])

    def path(self, name: str) -> Path:
        compressed = self.folder / f"{name}.gz"
        return compressed if compressed.exists() else self.folder / name

    def read(self, name: str) -> bytes:
        with self._plain_errors(name), self._open(name) as file:
            return file.read()

    def checksum(self, name: str) -> int:
        """The CRC-32 of a file's uncompressed contents, read a block at a time."""
        crc = 0
        with self._plain_errors(name), self._open(name) as file:
            while block := file.read(BLOCK_BYTES):
                crc = zlib.crc32(block, crc)
        return crc

    def _open(self, name: str) -> IO[bytes] | gzip.GzipFile:
        path = self.path(name)
        return gzip.open(path) if path.suffix == ".gz" else path.open("rb")

    def json(self, name: str) -> Any:
        with self._plain_errors(name):
            return json.loads(self.read(name))

    @contextmanager
    def _plain_errors(self, name: str) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, EOFError, zlib.error) as error:
            cause = getattr(error, "strerror", None) or first_line(error)
            raise Damaged(self.folder, f"its {name} cannot be read ({cause})") from error


def run_folders(root: Path) -> Iterator[Path]:
    """Yields the run folders in order. It skips hidden ones, which hold logs or unfinished runs."""
    for folder, children, files in os.walk(root):
        if "provenance.json" in files or "provenance.json.gz" in files:
            yield Path(folder)
        children[:] = sorted(name for name in children if name[0] != "." and name != "components")


def stored_runs(root: Path) -> Iterator[StoredRun]:
    """Yields each run once, skipping the copies in Hydra's job folders."""
    seen = set()
    for run in map(StoredRun, run_folders(root)):
        try:
            key = run.description.dataset, run.folder.name
        except Damaged as error:
            log.warning("%s", error)
            continue
        if key not in seen:
            seen.add(key)
            yield run


def find_folder(output_dir: Path, dataset: str, wanted_hash: str) -> Path | None:
    """Finds a run by its hash alone, under whatever title it was first stored."""
    pattern = f"{glob.escape(slug(dataset))}/*/[!.]*-{wanted_hash}"
    return min(output_dir.glob(pattern), default=None)
