"""What tables call the retriever whose candidates are reranked."""

import re
from pathlib import Path
from typing import Any

from gccp.errors import GccpError

BM25 = "BM25"
# These tags name the program that wrote a run file, and say nothing of its retriever.
TOOL_TAGS = ("anserini", "pyserini", "pyterrier", "faiss", "first-stage", "run", "standard")


def first_stage_name(name: str) -> str:
    """Gives all implementations of BM25 one name."""
    return BM25 if name.lower() in ("bm25", "bm25s", "lucene") else name


def name_of_run_file(path: Path, tag: str = "") -> str:
    """A run's tag if that names its retriever, and else the file's name."""
    # gccp's own tags end in the run's hash.
    tag = re.sub(r"-[0-9a-f]{10}$", "", tag)
    if len(tag) > 1 and tag.lower() not in TOOL_TAGS:
        return first_stage_name(tag)
    return first_stage_name(Path(re.sub(r"\.(gz|bz2|xz|zst|zip)$", "", path.name)).stem)


def stated_first_stage(value: Any) -> str | None:
    """Checks the value of `dataset.first_stage`."""
    if value is None:
        return None
    if isinstance(value, dict | list | bool) or not str(value).strip():
        raise GccpError(f"dataset.first_stage must be a name, not {value!r}.")
    return first_stage_name(str(value).strip())
