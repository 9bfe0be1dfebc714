"""The prepared folder: all that reranking reads, so a GPU node needs neither Java nor a network."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gccp.data.dataset import Material
from gccp.data.formats.corpus import read_corpus, write_corpus
from gccp.data.formats.qrels import read_qrels, write_qrels
from gccp.data.formats.queries import read_queries, write_queries
from gccp.data.formats.runs import read_run, write_run
from gccp.errors import GccpError
from gccp.files import whole_folder

FORMAT = 1
MANIFEST = "dataset.json"
FILES = ("queries.tsv", "qrels.txt", "bm25.trec", "corpus.jsonl.gz")


def write_prepared(folder: Path, material: Material, hits: int, source: Mapping[str, Any]) -> None:
    run = {query: material.run[query] for query in material.queries if query in material.run}
    wanted = dict.fromkeys(doc for own in run.values() for doc in list(own)[:hits])
    with whole_folder(folder) as draft:
        write_queries(draft / "queries.tsv", material.queries)
        if material.qrels:
            write_qrels(draft / "qrels.txt", material.qrels)
        write_run(draft / "bm25.trec", run, "first-stage")
        write_corpus(draft / "corpus.jsonl.gz", material.documents(wanted))
        manifest = {
            "format": FORMAT,
            "judged": bool(material.qrels),
            "hits": hits,
            "source": source,
        }
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")


def read_prepared(folder: Path) -> Material:
    judged = check_format(folder).get("judged", True)
    for name in FILES:
        if not (folder / name).is_file() and (judged or name != "qrels.txt"):
            raise GccpError(f"{folder} lacks {name}: delete the folder, and it is prepared again.")
    return Material(
        read_queries(folder / "queries.tsv"),
        read_qrels(folder / "qrels.txt") if judged else {},
        read_run(folder / "bm25.trec"),
        lambda _: read_corpus(folder / "corpus.jsonl.gz"),
    )


def check_format(folder: Path) -> dict[str, Any]:
    """The manifest. A folder without one of ours is of format 1."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return {}
    if not (isinstance(manifest, dict) and isinstance(manifest.get("format"), int)):
        return {}
    if manifest["format"] > FORMAT:
        raise GccpError(f"{folder} has format {manifest['format']}, of a later gccp: upgrade gccp.")
    return manifest
