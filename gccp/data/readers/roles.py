"""Gives a dataset's files their roles by key and by name, and accounts for the other files."""

import logging
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from gccp.data.readers.files import listed
from gccp.data.readers.folders import chosen_files, table_at
from gccp.data.readers.names import HINTS, USUAL_NAMES, has_split, is_data, role_of
from gccp.data.readers.numbers import NUMBER
from gccp.data.readers.settings import Settings
from gccp.data.readers.table import Table
from gccp.errors import GccpError

log = logging.getLogger(__name__)

DOC_COLUMN = {"corpus": "id", "qrels": "doc", "run": "doc"}


class DatasetFiles:
    """The tables of a dataset, by role.

    Args:
        root: A folder, or one file that holds the whole dataset.
        given: The files that the user named by key.
        unsought: The roles that the user has switched off.
        settings: For each role.
    """

    def __init__(
        self,
        root: Path | None,
        given: Mapping[str, Path],
        unsought: Collection[str],
        settings: Mapping[str, Settings],
    ) -> None:
        self._root = root
        self._given = given
        self._unsought = unsought
        is_one_table = (root and root.is_file()) or len(set(given.values())) < len(given)
        self._settings = _with_one_doc_column(settings) if is_one_table else settings
        self._tables: dict[str, Table] = {}
        self._unread: list[Path] = []
        if not (root or given):
            raise self.missing("queries")

    @cached_property
    def tables(self) -> dict[str, Table]:
        given = self._given
        self._tables = {role: table_at(path, self._settings[role]) for role, path in given.items()}
        if self._root:
            (self._take_folder if self._root.is_dir() else self._take_file)(self._root)
        for holder in filter(None, map(self._tables.get, ("run", "qrels"))):
            self._take_texts_from(holder)
        split = self._settings["qrels"].split
        files = [file.path for table in self._tables.values() for file in table.files]
        is_absent = split and not any(has_split(file, split) for file in files)
        if is_absent and split != "test" and "qrels" not in given:
            raise GccpError(f"No file's name has the split {split!r}: check dataset.split.")
        return self._tables

    def missing(self, role: str) -> GccpError:
        likely = [path for path in self._unread if role_of(path, HINTS) == role] or self._unread
        value = "<file, or folder of pages>" if role == "corpus" else "<file>"
        unread = f" Not read, for lack of a usual name: {listed(likely)}." if likely else ""
        return GccpError(
            f"Found no {role}.{unread} Give a folder with {role}.tsv or {role}.jsonl as "
            f"dataset.path, or set dataset.{role}={likely[0] if len(likely) == 1 else value}."
        )

    def check_unread(self, needs_run: bool) -> None:
        """Retrieving in place of the user's run would give another system's figures."""
        wanted = ("run", "qrels") if needs_run else ("qrels",)
        roles = [role for role in wanted if role not in self.tables and self.is_open(role)]
        for path in self._unread if roles else ():
            for file in sorted(path.iterdir())[:20] if path.is_dir() else [path]:
                fitting = [role for role in roles if self._looks_like(file, role)]
                if fitting:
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

    def is_open(self, role: str) -> bool:
        return role not in self._tables and role not in self._unsought

    def _take_folder(self, root: Path) -> None:
        used = {table.path.resolve() for table in self._tables.values()}
        paths = [p for p in sorted(root.iterdir()) if is_data(p) and p.resolve() not in used]
        for role in filter(self.is_open, self._settings):
            settings = self._settings[role]
            if named := [path for path in paths if role_of(path) == role]:
                usual = [path for path in named if role_of(path, USUAL_NAMES) == role]
                files = chosen_files(usual or named, settings)
                if len(files) > 1:
                    self._tables[role] = Table(files[0], settings, files)
                else:
                    self._tables[role] = table_at(files[0], settings)
                paths = [path for path in paths if path not in files]
        self._unread = [path for path in paths if role_of(path) not in self._unsought]

    def _take_file(self, path: Path) -> None:
        """One column cannot be both score and grade. It is the score unless the user says so."""
        run = self._readable(path, "run")
        qrels = self._readable(path, "qrels")
        if run and qrels and qrels.columns.get("grade") in (None, *run.columns.values()):
            is_grade = "grade" in qrels.settings.columns or self._given.get("qrels") == path
            run = None if is_grade else run
            qrels = qrels if is_grade else None
        for role, table in (("run", run), ("qrels", qrels)):
            if table and self.is_open(role):
                self._tables[role] = table
        if not (run or qrels):
            try:
                _ = Table(path, self._settings["run"]).columns
            except GccpError as error:
                raise GccpError(
                    f"{path} is not a whole dataset. Give a folder as dataset.path, or name the "
                    f"files in dataset.queries, .corpus, .run and .qrels. As a run: {error}"
                ) from error

    def _take_texts_from(self, holder: Table) -> None:
        """A run or qrels may have named columns for its queries' and its documents' texts."""
        for role in filter(self.is_open, ("queries", "corpus")):
            table = self._readable(holder.path, role, holder)
            if table is None:
                continue
            layout = table.layout
            is_unnamed = layout.header and not layout.has_header and layout.format != "top1000"
            if not is_unnamed and (layout.within or layout.format == holder.layout.format):
                self._tables[role] = table

    def _readable(self, path: Path, role: str, holder: Table | None = None) -> Table | None:
        """The file in this role, if its first record has the role's columns."""
        table = Table(path, self._settings[role])
        if holder:
            settings = replace(table.settings, encoding=holder.settings.encoding)
            table = Table(path, settings, [file.path for file in holder.files])
        with suppress(GccpError):
            return table if table.columns else None
        return None

    def _looks_like(self, file: Path, role: str) -> bool:
        if not (file.is_file() and is_data(file)):
            return False
        by_name = role_of(file) or role_of(file, HINTS)
        if by_name in ("run", "qrels"):
            return by_name == role
        table = self._readable(file, role)
        return bool(
            table and any(NUMBER.fullmatch(str(cell).strip()) for cell in table.first[2][1:])
        )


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
