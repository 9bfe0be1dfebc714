"""Where Pyserini's downloads go, and how large they are."""

import os
import re
from pathlib import Path

from gccp.data.retrieval.jvm import pyserini_module
from gccp.data.types import Download


def cache_folder(index: str, data_dir: Path) -> Path | None:
    """The folder for downloads.

    It is None if the user chose one, or Pyserini has the index already.
    """
    if os.environ.get("PYSERINI_CACHE") or _unpacked(index, _default_folder()).is_dir():
        return None
    return (data_dir / "pyserini").absolute()


def index_download(index: str, data_dir: Path) -> list[Download]:
    folder = cache_folder(index, data_dir) or _default_folder()
    if _unpacked(index, folder).is_dir():
        return []
    return [Download(index, int(_about(index).get("size compressed (bytes)") or 0), str(folder))]


def _about(index: str) -> dict[str, str]:
    return dict(pyserini_module("prebuilt_index_info").TF_INDEX_INFO.get(index, {}))


def _default_folder() -> Path:
    return Path(pyserini_module("util").get_cache_home())


def _unpacked(index: str, folder: Path) -> Path:
    about = _about(index)
    name = re.sub(r"\.tar\.gz.*", "", about.get("filename", index))
    return folder / "indexes" / f"{name}.{about.get('md5')}"
