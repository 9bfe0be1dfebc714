"""The prepared folder: all that reranking reads, so a GPU node needs neither Java nor a network."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gccp.data.dataset import Material
from gccp.data.roles.corpus import read_corpus, write_corpus
from gccp.data.roles.qrels import read_qrels, write_qrels
from gccp.data.roles.queries import read_queries, write_queries
from gccp.data.roles.runs import read_run
from gccp.data.roles.schemas import USUAL, inputs_of, tables_of
from gccp.data.trec_run import write_run
from gccp.errors import GccpError
from gccp.files import whole_folder
from gccp.spool import SpooledDict

FORMAT = 1
MANIFEST = "dataset.json"
FILES = {
    "queries": "queries.tsv",
    "qrels": "qrels.txt",
    "run": "bm25.trec",
    "corpus": "corpus.jsonl.gz",
}


def write_prepared(folder: Path, material: Material, hits: int, source: Mapping[str, Any]) -> None:
    run = SpooledDict((one, material.run[one]) for one in material.queries if one in material.run)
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
            "inputs": list(map(asdict, material.inputs())),
        }
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")


def read_prepared(folder: Path) -> Material:
    judged = check_format(folder).get("judged", True)
    paths = {role: folder / name for role, name in FILES.items() if judged or role != "qrels"}
    for path in paths.values():
        if not path.is_file():
            raise GccpError(
                f"{folder} lacks {path.name}: delete the folder, and it is prepared again."
            )
    tables = tables_of(paths, USUAL)
    return Material(
        read_queries(tables["queries"]),
        read_qrels(tables["qrels"]) if judged else {},
        read_run(tables["run"]),
        lambda _: read_corpus(tables["corpus"]),
        lambda: inputs_of(tables),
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
