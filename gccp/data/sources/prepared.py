"""The prepared folder: all that reranking reads, so a GPU node needs neither Java nor a network."""

import gzip
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from gccp._internal.files import whole_folder
from gccp._internal.spool import SpooledDict
from gccp.data.dataset import Contents
from gccp.data.first_stages import BM25
from gccp.data.readers import Settings, Table, read_corpus, read_qrels, read_queries, read_run
from gccp.data.trec import write_run, written_table
from gccp.data.types import Document, stored_inputs
from gccp.errors import GccpError
from gccp.upgrade.manifests import current_manifest

FORMAT = 1
READER_VERSION = 2  # raise it if the same source would be prepared differently
MANIFEST = "dataset.json"
FILES = {
    "queries": "queries.tsv",
    "qrels": "qrels.txt",
    "run": "bm25.trec",
    "corpus": "corpus.jsonl.gz",
}


def write_prepared(folder: Path, contents: Contents, hits: int, source: Mapping[str, Any]) -> None:
    run = SpooledDict((q, contents.run[q]) for q in contents.queries if q in contents.run)
    wanted = dict.fromkeys(doc for ranking in run.values() for doc in list(ranking)[:hits])
    with whole_folder(folder) as unfinished:
        queries = (
            f"{_tsv_cell(query)}\t{_tsv_cell(text)}" for query, text in contents.queries.items()
        )
        _write_lines(unfinished / "queries.tsv", queries)
        if contents.qrels:
            grades = ((q, *pair) for q, pairs in contents.qrels.items() for pair in pairs.items())
            _write_lines(unfinished / "qrels.txt", (f"{q} 0 {doc} {n}" for q, doc, n in grades))
        write_run(unfinished / "bm25.trec", run, "first-stage")
        write_corpus(unfinished / "corpus.jsonl.gz", contents.documents(wanted))
        manifest = {
            "format": FORMAT,
            "reader_version": READER_VERSION,
            "judged": bool(contents.qrels),
            "hits": hits,
            "source": source,
            "first_stage": contents.first_stage,
            **stored_inputs(contents.inputs()),
        }
        (unfinished / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")


def read_prepared(folder: Path) -> Contents:
    tables = prepared_tables(folder)
    return Contents(
        read_queries(tables["queries"]),
        read_qrels(tables["qrels"]) if "qrels" in tables else {},
        read_run(tables["run"]),
        lambda _: read_corpus(tables["corpus"]),
        list(tables.values()),
        read_manifest(folder).get("first_stage", BM25),
    )


def prepared_tables(folder: Path) -> dict[str, Table]:
    manifest = read_manifest(folder)
    roles = [role for role in FILES if role != "qrels" or manifest.get("judged", True)]
    paths = {role: folder / FILES[role] for role in roles}
    if missing := [path.name for path in paths.values() if not path.is_file()]:
        raise GccpError(
            f"{folder} lacks {missing[0]}: delete the folder, and it is prepared again."
        )
    if not manifest:  # another program wrote these files
        return {
            role: Table(path, Settings(role, are_settable=False)) for role, path in paths.items()
        }
    return {role: written_table(path, role) for role, path in paths.items()}


def read_manifest(folder: Path) -> dict[str, Any]:
    """The manifest, which is empty if gccp did not write the folder."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return {}
    if not (isinstance(manifest, dict) and isinstance(manifest.get("format"), int)):
        return {}
    if manifest["format"] > FORMAT:
        raise GccpError(f"{folder} has format {manifest['format']}, of a later gccp: upgrade gccp.")
    return current_manifest(manifest)


def write_corpus(path: Path, documents: Iterable[Document]) -> None:
    with gzip.open(path, "wt", encoding="utf-8", newline="\n") as file:
        for document in documents:
            record = {"_id": document.id, "title": document.title, "text": document.text}
            file.write(json.dumps(record, ensure_ascii=False) + "\n")


def _write_lines(path: Path, lines: Iterable[str]) -> None:
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8", newline="\n")


def _tsv_cell(text: str) -> str:
    """Plain TSV, except for a cell that would be read back as a quoted one."""
    text = " ".join(text.split())
    return '"' + text.replace('"', '""') + '"' if text.startswith('"') else text
