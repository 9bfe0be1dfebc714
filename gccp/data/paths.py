"""Finds a dataset's files."""

from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from gccp.digest import digest, file_digest
from gccp.errors import GccpError

PATTERNS = {
    "qrels": ("qrels", "qrels[._-]*", "*.qrels", "*[._-]qrels.*", "judg*ments.*"),
    "queries": ("queries", "queries[._-]*", "topics", "topics[._-]*", "*[._-]queries.*"),
    "corpus": tuple(
        name + tail
        for name in ("corpus", "collection", "docs", "documents", "passages")
        for tail in ("", ".*")
    ),
    "run": ("run", "run[._-]*", "*.trec", "*.run", "bm25.*"),
    "candidates": ("candidates.json*", "retrieve_results*.json*"),
}


def existing(key: str, value: Any) -> Path | None:
    """The path that `dataset.<key>` names, if it is set."""
    if value is None:
        return None
    path = Path(str(value)).expanduser()
    if not path.exists():
        raise GccpError(f"{path} does not exist: check dataset.{key}.")
    return path


def find(folder: Path, kind: str) -> Path | None:
    """The folder's one file of this kind. A name counts as the first kind that it fits."""
    matches = [path for path in sorted(folder.iterdir()) if _kind(path.name) == kind]
    return only(matches, kind)


def only(matches: Sequence[Path], kind: str) -> Path | None:
    if len(matches) > 1:
        names = " and ".join(path.name for path in matches[:2])
        raise GccpError(f"{matches[0].parent} holds {names}: choose with dataset.{kind}=<file>.")
    return matches[0] if matches else None


def fingerprint(path: Path | None) -> str | None:
    """Changes when the file does. Lucene never rewrites a file but under a new segments name."""
    if path is None:
        return None
    if path.is_dir():
        return digest([file_digest(file) for file in sorted(path.glob("segments_*"))])
    return file_digest(path)


def _kind(name: str) -> str | None:
    name = name.lower().removesuffix(".gz")
    if name.startswith((".", "~")) or name.endswith((".py", ".sh", ".md", ".log", ".bak")):
        return None
    return next(
        (k for k, patterns in PATTERNS.items() if any(fnmatch(name, p) for p in patterns)), None
    )
