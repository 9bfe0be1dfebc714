"""The topics, qrels and indexes that Anserini publishes, by their names in Pyserini."""

import json
import logging
import os
import shutil
import tarfile
import tempfile
from functools import cache
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock

from gccp._internal.files import plain_write_errors, whole_folder
from gccp.data.readers.files import File
from gccp.data.readers.settings import Settings
from gccp.data.retrieval.jvm import pyserini_module
from gccp.data.sources.fetcher import Checksum, FetchError, fetch, is_url
from gccp.data.types import Download
from gccp.errors import GccpError, first_line

log = logging.getLogger(__name__)

# The repository's folders have moved before, so this is one commit of it.
ORIGIN = "https://raw.githubusercontent.com/castorini/eval/5b819c1a45c8a0a3ec9426f476694f44a29dfaf3"
HUB = "https://huggingface.co/"
# A mirror that has built an index of its own lists it here, in the format of md5sum.
MIRRORS_CHECKSUMS = "indexes/MD5SUMS"


@cache
def catalogue() -> dict[str, dict[str, dict[str, Any]]]:
    """The paper's files and their checksums, under `topics`, `qrels` and `indexes`."""
    return dict(json.loads(Path(__file__).with_name("published.json").read_bytes()))


class Publisher:
    """Fetches into `data_dir`, from the files' makers or from the user's `mirror`."""

    def __init__(self, data_dir: Path, mirror: str | None) -> None:
        self._folder = Path(os.environ.get("PYSERINI_CACHE") or data_dir / "pyserini").absolute()
        self._mirror = None if mirror is None else str(mirror).rstrip("/")
        if self._mirror is not None and not is_url(self._mirror):
            if "://" in self._mirror:
                raise GccpError("dataset.mirror must be a folder, or an http, https or file URL.")
            self._mirror = str(Path(self._mirror).expanduser())

    def file(self, kind: Literal["topics", "qrels"], name: str) -> Path:
        entry = catalogue()[kind].get(name)
        path = entry["path"] if entry else f"{kind}/{_pyserinis_file(kind, name)}"
        checksum = Checksum("git", entry["git_blob"]) if entry else None
        return fetch(f"{self._mirror or ORIGIN}/{path}", self._folder / path, checksum)

    def downloads(self, index: str) -> list[Download]:
        entry = _index_entry(index)
        if self._unpacked(entry, entry["md5"]).is_dir() or self._mirror:
            return []
        return [Download(index, entry["size"], str(self._folder))]

    def index(self, name: str) -> Path:
        """The index's folder, which Pyserini finds under the same name."""
        entry = _index_entry(name)
        folder = self._unpacked(entry, entry["md5"])
        if folder.is_dir():
            return folder
        md5 = self._mirrors_md5(entry)
        folder = self._unpacked(entry, md5)
        with plain_write_errors(folder.parent):
            folder.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(folder.with_name(f".{folder.name}.lock")):
                if not folder.is_dir():
                    archive = self._archive(entry, Checksum("md5", md5))
                    _unpack(archive, folder)
                    archive.unlink()
        return folder

    def _unpacked(self, entry: dict[str, Any], md5: str) -> Path:
        """An index that Pyserini has fetched for the user is used where it is."""
        name = f"{entry['file'].removesuffix('.tar.gz')}.{md5}"
        theirs = Path.home() / ".cache" / "pyserini" / "indexes" / name
        return theirs if theirs.is_dir() else self._folder / "indexes" / name

    def _archive(self, entry: dict[str, Any], checksum: Checksum) -> Path:
        target = self._folder / "indexes" / entry["file"]
        if self._mirror:
            return fetch(f"{self._mirror}/indexes/{target.name}", target, checksum)
        url = next((url for url in entry["urls"] if url.startswith(HUB)), entry["urls"][0])
        if not url.startswith(HUB):
            return fetch(url, target, checksum)
        from huggingface_hub import get_token

        endpoint = (os.environ.get("HF_ENDPOINT") or HUB).rstrip("/")
        return fetch(f"{endpoint}/{url.removeprefix(HUB)}", target, checksum, get_token())

    def _mirrors_md5(self, entry: dict[str, Any]) -> str:
        published = str(entry["md5"])
        if not self._mirror:
            return published
        with tempfile.TemporaryDirectory() as folder:
            try:
                listed = fetch(f"{self._mirror}/{MIRRORS_CHECKSUMS}", Path(folder, "sums"), None)
            except FetchError as error:
                if error.retry_after is not None:  # the list may be there, and the server is down
                    raise
                return published
            rows = [line.split() for line in listed.read_text("utf-8-sig", "replace").splitlines()]
        rows = [row for row in rows if len(row) == 2 and row[0].isalnum()]
        sums = {Path(name.lstrip("*")).name: md5.lower() for md5, name in rows}
        md5 = sums.get(entry["file"], published)
        if md5 != published:
            log.warning(
                "By its %s, the mirror's %s is not the file that Pyserini publishes.",
                *(MIRRORS_CHECKSUMS, entry["file"]),
            )
        return md5


def read_topics_as_anserini(path: Path) -> dict[str, str]:
    """The paper's BM25 runs come from Anserini, whose queries end at a second tab."""
    lines = File(path, Settings("queries"), errors="replace").lines()
    rows = [line.strip(" \t\n").split("\t") for _, line in lines if line.strip()]
    if min(map(len, rows), default=0) < 2:
        raise GccpError(f"{path} is not a file of ids and queries: give it as dataset.queries.")
    topics = {row[0]: row[1] for row in rows}
    return {query: topics[query] for query in sorted(topics, key=lambda key: (len(key), key))}


def _index_entry(name: str) -> dict[str, Any]:
    if name in catalogue()["indexes"]:
        return catalogue()["indexes"][name]
    about = pyserini_module("prebuilt_index_info").TF_INDEX_INFO.get(name)
    if about is None:
        raise GccpError(f"Pyserini knows no index {name!r}: check dataset.pyserini.index.")
    size = int(about.get("size compressed (bytes)") or 0)
    return {"file": about["filename"], "urls": about["urls"], "md5": about["md5"], "size": size}


def _pyserinis_file(kind: str, name: str) -> str:
    """Pyserini knows more sets than the paper's, though not their checksums."""
    known = getattr(pyserini_module("search._base"), f"{kind}_mapping")
    if name not in known:
        raise GccpError(f"Pyserini knows no {kind} {name!r}: check dataset.pyserini.{kind}.")
    return Path(known[name].path).name


def _unpack(archive: Path, folder: Path) -> None:
    """An index is the files of one folder. Names alone are used, so none can land elsewhere."""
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
