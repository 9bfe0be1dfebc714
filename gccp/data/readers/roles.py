"""Gives a dataset's files their roles by key and by name, and reports the unread files."""

import logging
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from gccp.data.readers.files import listed
from gccp.data.readers.folders import choose_files, table_at
from gccp.data.readers.names import HINTS, USUAL_NAMES, has_split, is_data, role_of
from gccp.data.readers.numbers import NUMBER
from gccp.data.readers.settings import Settings
from gccp.data.readers.table import Table
from gccp.errors import GccpError

log = logging.getLogger(__name__)

DOC_COLUMN = {"corpus": "id", "qrels": "doc", "run": "doc"}


class DatasetFiles:
    """Finds the table for each role.

    Args:
        root: A folder, or one file that holds the whole dataset.
        given: The files that the user named by key.
        disabled: The roles that the user has set to false.
        settings: For each role.
    """

    def __init__(
        self,
        root: Path | None,
        given: Mapping[str, Path],
        disabled: Collection[str],
        settings: Mapping[str, Settings],
    ) -> None:
        self._disabled = disabled
        is_one_table = (root and root.is_file()) or len(set(given.values())) < len(given)
        self._settings = _with_one_doc_column(settings) if is_one_table else settings
        self._unread: list[Path] = []
        self.tables = {role: table_at(path, self._settings[role]) for role, path in given.items()}
        if root:
            (self._add_folder if root.is_dir() else self._add_file)(root)
        for table in filter(None, map(self.tables.get, ("run", "qrels"))):
            self._add_texts_of(table)
        split = settings["qrels"].split
        files = [file.path for table in self.tables.values() for file in table.files]
        is_absent = split and not any(has_split(file, split) for file in files)
        if is_absent and split != "test" and "qrels" not in given:
            raise GccpError(f"No file's name has the split {split!r}: check dataset.split.")

    def needs(self, role: str) -> bool:
        return role not in self.tables and role not in self._disabled

    def missing(self, role: str) -> GccpError:
        unread = f" These have no usual name: {listed(self._unread)}." if self._unread else ""
        value = self._unread[0] if len(self._unread) == 1 else "<path>"
        return GccpError(
            f"Found no {role}.{unread} Give a folder with {role}.tsv or {role}.jsonl as "
            f"dataset.path, or set dataset.{role}={value}."
        )

    def check_unread(self, needs_run: bool) -> None:
        """Retrieving in place of the user's run would give another system's figures."""
        roles = list(filter(self.needs, ("run", "qrels") if needs_run else ("qrels",)))
        for path in self._unread if roles else ():
            for file in sorted(path.iterdir())[:20] if path.is_dir() else [path]:
                if fitting := [role for role in roles if self._looks_like(file, role)]:
                    raise GccpError(
                        f"{file} may be the {' or the '.join(fitting)}, but it has no usual name. "
                        f"Set {' or '.join(f'dataset.{role}={file}' for role in fitting)} to read "
                        f"it, or {' '.join(f'dataset.{role}=false' for role in fitting)}."
                    )
        if self._unread and needs_run:
            log.warning(
                "Not read: %s. To use such a file, name it in dataset.queries, dataset.corpus, "
                "dataset.run or dataset.qrels.",
                listed(self._unread, 50),
            )

    def _add_folder(self, root: Path) -> None:
        used = {table.path.resolve() for table in self.tables.values()}
        paths = [p for p in sorted(root.iterdir()) if is_data(p) and p.resolve() not in used]
        for role, settings in self._settings.items():
            named = [path for path in paths if role_of(path) == role]
            if named and self.needs(role):
                usual = [path for path in named if role_of(path, USUAL_NAMES) == role]
                first, *shards = files = choose_files(usual or named, settings)
                table = Table(first, settings, files) if shards else table_at(first, settings)
                self.tables[role] = table
                paths = [path for path in paths if path not in files]
        self._unread = [path for path in paths if role_of(path) not in self._disabled]

    def _add_file(self, path: Path) -> None:
        """One column cannot be both score and grade. It is the score unless the user says so."""
        tables = {role: Table(path, self._settings[role]) for role in ("run", "qrels")}
        found = {role: table.columns for role, table in tables.items() if _is_readable(table)}
        if not found:
            raise GccpError(
                f"{path} has neither a run's columns nor those of qrels, so it is not a whole "
                "dataset. Give a folder as dataset.path, or name the files in dataset.queries, "
                f".corpus, .run and .qrels. To see why it is not a run, set dataset.run={path}."
            )
        if len(found) == 2 and found["qrels"].get("grade") in (None, *found["run"].values()):
            is_named = "qrels" in self.tables and self.tables["qrels"].path == path
            del found["run" if is_named or "grade" in self._settings["qrels"].columns else "qrels"]
        self.tables |= {role: tables[role] for role in found if self.needs(role)}

    def _add_texts_of(self, source: Table) -> None:
        """A run or qrels may have named columns for its queries' and its documents' texts."""
        for role in filter(self.needs, ("queries", "corpus")):
            settings = replace(self._settings[role], encoding=source.settings.encoding)
            table = Table(source.path, settings, [file.path for file in source.files])
            if _is_readable(table):
                layout = table.layout
                has_names = not layout.is_positional or layout.format == "top1000"
                if has_names and (layout.within or layout.format == source.layout.format):
                    self.tables[role] = table

    def _looks_like(self, file: Path, role: str) -> bool:
        if not (file.is_file() and is_data(file)):
            return False
        by_name = role_of(file) or role_of(file, HINTS)
        if by_name in ("run", "qrels"):
            return by_name == role
        table = Table(file, self._settings[role])
        cells = table.first[2][1:] if _is_readable(table) else ()
        return any(NUMBER.fullmatch(str(cell).strip()) for cell in cells)


def _is_readable(table: Table) -> bool:
    """Whether the table's first record has the columns of its role."""
    with suppress(GccpError):
        return bool(table.columns)
    return False


def _with_one_doc_column(settings: Mapping[str, Settings]) -> Mapping[str, Settings]:
    """In one table of texts and judgments, the documents' id column is named once for all roles."""
    named = (settings[role].columns.get(column) for role, column in DOC_COLUMN.items())
    cells = next(filter(None, named), None)
    changed = {
        role: replace(settings[role], columns={column: cells, **settings[role].columns})
        for role, column in DOC_COLUMN.items()
        if cells
    }
    return {**settings, **changed}
