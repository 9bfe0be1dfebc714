"""The prepared folder: all that reranking reads, so a GPU node needs neither Java nor a network."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gccp._internal.files import whole_folder
from gccp._internal.spool import SpooledDict
from gccp.data.dataset import Contents
from gccp.data.detection.tables import tables_at
from gccp.data.first_stages import BM25, first_stage_name, name_of_run_file
from gccp.data.formats.corpus import read_corpus, write_corpus, written_corpus_layout
from gccp.data.formats.qrels import read_qrels, trec_qrels_layout, write_qrels
from gccp.data.formats.queries import read_queries, write_queries, written_queries_layout
from gccp.data.formats.runs import read_run, trec_run_layout
from gccp.data.formats.table import Table
from gccp.data.formats.trec_run import write_run
from gccp.data.types import stored_inputs
from gccp.errors import GccpError

FORMAT = 1
MANIFEST = "dataset.json"
FILES = {
    "queries": ("queries.tsv", written_queries_layout),
    "qrels": ("qrels.txt", trec_qrels_layout),
    "run": ("bm25.trec", trec_run_layout),
    "corpus": ("corpus.jsonl.gz", written_corpus_layout),
}


def write_prepared(folder: Path, contents: Contents, hits: int, source: Mapping[str, Any]) -> None:
    run = SpooledDict((q, contents.run[q]) for q in contents.queries if q in contents.run)
    wanted = dict.fromkeys(doc for ranking in run.values() for doc in list(ranking)[:hits])
    with whole_folder(folder) as draft:
        write_queries(draft / "queries.tsv", contents.queries)
        if contents.qrels:
            write_qrels(draft / "qrels.txt", contents.qrels)
        write_run(draft / "bm25.trec", run, "first-stage")
        write_corpus(draft / "corpus.jsonl.gz", contents.documents(wanted))
        manifest = {
            "format": FORMAT,
            "judged": bool(contents.qrels),
            "hits": hits,
            "source": source,
            "first_stage": contents.first_stage,
            **stored_inputs(contents.inputs()),
        }
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")


def read_prepared(folder: Path) -> Contents:
    tables = prepared_tables(folder)
    return Contents(
        read_queries(tables["queries"]),
        read_qrels(tables["qrels"]) if "qrels" in tables else {},
        read_run(tables["run"]),
        lambda _: read_corpus(tables["corpus"]),
        lambda: [table.input for table in tables.values() if table.input],
        first_stage=prepared_first_stage(folder),
    )


def prepared_first_stage(folder: Path) -> str:
    """The file is called bm25.trec whatever made it. Earlier releases stored only its source."""
    manifest = check_format(folder)
    if "first_stage" in manifest:
        return str(manifest["first_stage"])
    source = manifest.get("source", {})
    if "run" not in source:
        return first_stage_name(source.get("retriever", BM25))
    paths = (table["path"] for table in manifest.get("inputs", ()) if table["role"] == "run")
    return name_of_run_file(Path(next(paths, None) or "run"))


def prepared_tables(folder: Path) -> dict[str, Table]:
    manifest = check_format(folder)
    roles = [role for role in FILES if role != "qrels" or manifest.get("judged", True)]
    paths = {role: folder / FILES[role][0] for role in roles}
    if missing := [path.name for path in paths.values() if not path.is_file()]:
        raise GccpError(
            f"{folder} lacks {missing[0]}: delete the folder, and it is prepared again."
        )
    if not manifest:  # somebody else wrote these files
        return tables_at(paths)
    return {role: Table([FILES[role][1](path)], path) for role, path in paths.items()}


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
