"""Reads a stored run's own files as releases up to 0.3 did, by the layouts that the run recorded.

Those releases guessed roles, columns and encodings, and did not render Markdown. The caller checks
the result against the run's hashes, so a wrong reading here is never used.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from gccp.data.dataset import without_duplicates
from gccp.data.exclusions import Exclusions
from gccp.data.readers import Layout, Settings, Table, table_at
from gccp.data.readers.names import is_data
from gccp.data.readers.pages import PageFolder
from gccp.data.readers.settings import USUAL_NAMES, normalised
from gccp.data.sources.local import LocalDataset
from gccp.data.types import Document, Qrels
from gccp.errors import GccpError
from gccp.upgrade.files import GuessedFile
from gccp.upgrade.pages import read_unrendered_pages

# Release 0.2 recorded only the log's name for a format.
FORMATS = {"TSV": "tsv", "CSV": "csv", "space-separated text": "spaces"}
KEPT_SETTINGS = ("index", "retriever", "split", "remove_query", "columns", "dense")
# Of several usual names for a column, release 0.1 took the one that comes first here.
PRIORITY = (
    *("qid", "queryid", "topicid", "questionid", "docid", "docno", "corpusid", "documentid"),
    *("passageid", "pid", "did", "id", "text", "query", "querytext", "question", "title"),
    *("contents", "passage", "body", "content", "segment", "abstract"),
)


def has_guessed_layouts(provenance: Mapping[str, Any]) -> bool:
    """Whether a run's provenance is of a release up to 0.3."""
    return all("dialect" in layout for layout in provenance.get("layouts", ()))


class RecordedDataset(LocalDataset):
    """The dataset of a run on the user's own files.

    Args:
        settings: The run's `dataset` settings.
        provenance: The run's provenance.
        moved_to: The dataset's folder, if it has moved.
    """

    def __init__(
        self, settings: Mapping[str, Any], provenance: Mapping[str, Any], moved_to: Path | None
    ) -> None:
        self._provenance = provenance
        inputs = [table for table in provenance.get("inputs", ()) if table["path"]]
        self._inputs = {table["role"]: table for table in inputs}
        # Release 0.1 recorded no inputs, so its files are found as today's are.
        files: dict[str, Any] = {role: settings.get(role) for role in USUAL_NAMES}
        files |= {role: table["path"] for role, table in self._inputs.items()}
        root = settings.get("path")
        if moved_to:
            files = {role: _moved(file, root, moved_to) for role, file in files.items()}
        kept = {key: settings[key] for key in KEPT_SETTINGS if key in settings}
        super().__init__(moved_to or root, **files, **kept)
        self._retriever.normalise = str
        self._paths = files

    @cached_property
    def tables(self) -> dict[str, Table]:
        if not self._inputs:
            paths = {role: table.path for role, table in self._files.tables.items()}
        else:
            paths = {role: Path(path) for role, path in self._paths.items() if path}
        return {role: self._table(role, path.expanduser()) for role, path in paths.items()}

    def _table(self, role: str, path: Path) -> Table:
        described = self._inputs.get(role, {})
        recorded = [x for x in self._provenance.get("layouts", ()) if x["role"] == role]
        settings = self._recorded_settings(role, described, recorded)
        if settings.format == "pages":
            return PageFolder(path, settings)
        by_name = {layout["file"]: layout for layout in recorded}
        found = path.rglob("*") if path.is_dir() else map(path.with_name, by_name)
        files = sorted(file for file in found if file.name in by_name and is_data(file))
        table = Table(path, settings, files) if recorded else table_at(path, settings)
        table.files = [GuessedFile(file.path, settings, "surrogateescape") for file in table.files]
        table.layouts = {file: _layout(by_name[file.name]) for file in files}
        if not described:
            first = {key: [min(names, key=_priority)] for key, names in table.columns.items()}
            table.settings = replace(settings, columns=first | dict(settings.columns))
        return table

    def _recorded_settings(
        self, role: str, described: Mapping[str, Any], recorded: list[dict[str, Any]]
    ) -> Settings:
        """A column that was not recorded was not read, whatever its name."""
        stated = self._settings[role]
        unread = ("instruction", "excluded", *(("rank", "score", "distance") if described else ()))
        columns: dict[str, Any] = {**{column: [] for column in unread}, **stated.columns}
        if recorded:
            name = recorded[0]["format"]
            columns |= recorded[0]["columns"]
        else:
            name = FORMATS.get(described.get("format", ""))
            columns |= {key: _cells(text) for key, text in described.get("columns", {}).items()}
        return replace(stated, format=name, columns=columns, is_verbatim=True)

    def _check_files(self, with_text: bool) -> None:
        if self.tables.keys().isdisjoint(("queries", "qrels")):
            raise GccpError("its files are not here")

    def _exclusions(self, qrels: Qrels) -> Exclusions:
        """A document with the query's id was left out even if it was relevant."""
        return Exclusions(super()._exclusions(qrels).remove_query)

    def _qrels_list_candidates(self, qrels: Qrels) -> bool:
        inputs = self._provenance.get("inputs", ())
        was_retrieved = any(table["role"] == "run" for table in inputs)
        return not was_retrieved and super()._qrels_list_candidates(qrels)

    def _documents(self) -> Iterable[Document]:
        table = self.tables["corpus"]
        if isinstance(table, PageFolder):
            return read_unrendered_pages(table.path)
        return without_duplicates(super()._documents(), keep_first=True)


def _moved(file: Any, root: Any, moved_to: Path) -> Any:
    if not file:
        return file
    path = Path(str(file))
    is_within = root and path.is_relative_to(str(root))
    return str(moved_to / (path.relative_to(str(root)) if is_within else path.name))


def _priority(name: str | int) -> int:
    return (*PRIORITY, normalised(str(name))).index(normalised(str(name)))


def _layout(recorded: Mapping[str, Any]) -> Layout:
    dialect = {key: value for key, value in recorded["dialect"].items() if key in Layout._fields}
    dialect |= {key: tuple(dialect.get(key, ())) for key in ("header", "within")}
    return Layout(recorded["format"], **dialect)


def _cells(text: str) -> list[str | int]:
    """The cells in a description such as "column 1" or "'abstract' and 'body'"."""
    found = re.findall(r"""column (\d+)|'([^']*)'""", text)
    return [int(number) if number else name for number, name in found]
