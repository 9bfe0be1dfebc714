"""The topics, qrels and indexes that Anserini publishes, by their names in Pyserini."""

import json
import logging
import os
import re
import shutil
import tarfile
import tempfile
from functools import cache
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock

from gccp._internal.files import check_writable, whole_folder
from gccp.data.readers import File, Settings
from gccp.data.sources.fetcher import Checksum, FetchError, fetch
from gccp.data.types import Download
from gccp.errors import GccpError, first_line

log = logging.getLogger(__name__)

# The repository's folders have moved before, so this is one commit of it.
ANSERINI = (
    "https://raw.githubusercontent.com/castorini/eval/5b819c1a45c8a0a3ec9426f476694f44a29dfaf3"
)
HUB = "https://huggingface.co"


@cache
def catalogue() -> dict[str, dict[str, dict[str, Any]]]:
    """The paper's files and their checksums, under `topics`, `qrels` and `indexes`."""
    return dict(json.loads(Path(__file__).with_name("published.json").read_bytes()))


class Downloader:
    """Downloads into `data_dir`, from the original sites or from the user's `mirror`."""

    def __init__(self, data_dir: Path, mirror: str | None) -> None:
        self._folder = Path(os.environ.get("PYSERINI_CACHE") or data_dir / "pyserini").absolute()
        self._mirror = "" if mirror is None else str(mirror).rstrip("/")
        if mirror is not None and "://" not in self._mirror:
            self._mirror = Path(self._mirror).expanduser().absolute().as_uri()
        if not re.match("$|(https?|file)://", self._mirror):
            raise GccpError("dataset.mirror must be a folder, or an http, https or file URL.")

    def file(self, kind: Literal["topics", "qrels"], name: str) -> Path:
        entry = _entry(kind, name)
        url = f"{self._mirror or ANSERINI}/{entry['path']}"
        return fetch(url, self._folder / entry["path"], Checksum("git", entry["git_blob"]))

    def downloads(self, index: str) -> list[Download]:
        entry = _entry("indexes", index)
        is_needed = not (self._mirror or self._index_folder(entry, entry["md5"]).is_dir())
        return [Download(index, entry["size"], str(self._folder))] if is_needed else []

    def index(self, name: str) -> Path:
        """The index's folder, which Pyserini finds under the same name."""
        entry = _entry("indexes", name)
        md5 = entry["md5"]
        if self._mirror and not self._index_folder(entry, md5).is_dir():
            md5 = self._listed_md5(entry["file"], md5)
        folder = self._index_folder(entry, md5)
        if folder.is_dir():
            return folder
        check_writable(folder.parent)
        with FileLock(folder.with_name(f".{folder.name}.lock")):
            if not folder.is_dir():
                log.info(
                    "Downloading the index %s (%.2f GB) into %s. To choose another folder, set "
                    "data_dir or PYSERINI_CACHE.",
                    *(name, entry["size"] / 1e9, self._folder),
                )
                archive = self._fetch_archive(entry, Checksum("md5", md5))
                _unpack(archive, folder)
                archive.unlink()
        return folder

    def _index_folder(self, entry: dict[str, Any], md5: str) -> Path:
        """An index that Pyserini has downloaded for the user is used where it is."""
        name = f"{entry['file'].removesuffix('.tar.gz')}.{md5}"
        in_pyserini_cache = Path.home() / ".cache" / "pyserini" / "indexes" / name
        return in_pyserini_cache if in_pyserini_cache.is_dir() else self._folder / "indexes" / name

    def _fetch_archive(self, entry: dict[str, Any], checksum: Checksum) -> Path:
        from huggingface_hub import get_token

        target = self._folder / "indexes" / entry["file"]
        if self._mirror:
            return fetch(f"{self._mirror}/indexes/{target.name}", target, checksum)
        endpoint = (os.environ.get("HF_ENDPOINT") or HUB).rstrip("/")
        return fetch(entry["urls"][0].replace(HUB, endpoint), target, checksum, get_token())

    def _listed_md5(self, archive: str, published: str) -> str:
        """The checksum that the mirror lists for an index that it built, or else the published."""
        with tempfile.TemporaryDirectory() as folder:
            try:
                sums = fetch(f"{self._mirror}/indexes/MD5SUMS", Path(folder, "sums"), None)
            except FetchError as error:
                if error.is_temporary:  # the list may be there, and the server is down
                    raise
                return published
            line = rf"([0-9a-fA-F]{{32}})\s+\*?(\S*/)?{re.escape(archive)}\s*$"
            found = re.search(line, sums.read_text("utf-8", "replace"), re.MULTILINE)
        md5 = found[1].lower() if found else published
        if md5 != published:
            log.warning("The mirror's %s is not the file that Pyserini publishes.", archive)
        return md5


def read_topics_as_anserini(path: Path) -> dict[str, str]:
    """The paper's BM25 runs come from Anserini, whose queries end at a second tab."""
    lines = File(path, Settings("queries"), errors="replace").lines()
    rows = [line.strip(" \t\n").split("\t") for _, line in lines if line.strip()]
    topics = {row[0]: row[1] for row in rows}
    return {query: topics[query] for query in sorted(topics, key=lambda key: (len(key), key))}


def _entry(kind: str, name: str) -> dict[str, Any]:
    if name not in catalogue()[kind]:
        raise GccpError(
            f"gccp downloads only the paper's {kind}, and {name!r} is not among them. Give your "
            "own files in dataset.index, dataset.queries and dataset.qrels."
        )
    return catalogue()[kind][name]


def _unpack(archive: Path, folder: Path) -> None:
    """Only the members' names are used, so that a path in the archive cannot leave the folder."""
    log.info("Unpacking %s", archive.name)
    try:
        with whole_folder(folder) as unfinished, tarfile.open(archive, "r|gz") as members:
            for member in members:
                contents = members.extractfile(member) if member.isfile() else None
                if contents:
                    with (unfinished / Path(member.name).name).open("wb") as file:
                        shutil.copyfileobj(contents, file)
    except tarfile.TarError as error:
        raise GccpError(f"Cannot unpack {archive}: {first_line(error)}. Delete it.") from error
