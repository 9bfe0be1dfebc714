"""Finds a dataset's tables, and accounts for every other file in its folder."""

import logging
import re
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path

from gccp.data.detection.assignment import Assignment, role_by_content
from gccp.data.detection.entry import Entry
from gccp.data.detection.listing import list_folder
from gccp.data.detection.names import hinted_role, is_of_split
from gccp.data.detection.schemas import Schemas, with_one_doc_column
from gccp.data.detection.shards import warn_of_missing_shards
from gccp.data.detection.tables import tables_of
from gccp.data.formats.table import Table
from gccp.errors import GccpError

log = logging.getLogger(__name__)

TREC_LINE = re.compile(r"\s*\S+\s+Q0\s")
RUN_WORDS = re.compile(r"score|rank|hits|doc_?id|\bq(uery)?_?id|\bQ0\b", re.IGNORECASE)


class DatasetFiles:
    """`given` are the files that the user named by key. Each file's head is read once."""

    def __init__(
        self,
        root: Path | None,
        given: Mapping[str, Path],
        unsought: Collection[str],
        schemas: Schemas,
        split: str | None,
    ) -> None:
        self._root = root
        self._unsought = unsought
        self._split = split
        self.is_run_guessed = False  # by its content alone; it is known after `tables`
        is_one_table = "corpus" in given and given["corpus"] == given.get("qrels")
        if is_one_table or (root and root.is_file() and "corpus" not in given):
            schemas = with_one_doc_column(schemas)
        self._make = partial(Entry, schemas=schemas, split=split)
        by_path = {path: self._make(path) for path in given.values()}
        self._given = {role: by_path[path] for role, path in given.items()}
        self._assigned: dict[bool, tuple[dict[str, Entry], list[Entry]]] = {}

    @property
    def seeks_run(self) -> bool:
        return "run" not in self._unsought

    def paths(self, needs_run: bool) -> dict[str, Path]:
        return {role: entry.path for role, entry in self._assign(needs_run)[0].items()}

    def tables(self, needs_run: bool) -> dict[str, Table]:
        entries, unused = self._assign(needs_run)
        for role, entry in entries.items():
            warn_of_missing_shards(entry.files(role))
        runs = [entry.path for entry in unused if role_by_content(entry) == "run"]
        if runs and needs_run:
            log.warning("%s looks like a run too. To use it, set dataset.run.", _listed(runs))
        if others := sorted({*(entry.path for entry in unused), *self._listing[1]} - {*runs}):
            log.warning(
                "Not read: %s. To use such a file, name it in dataset.queries, dataset.corpus, "
                "dataset.run or dataset.qrels.",
                _listed(others),
            )
        return tables_of(entries)

    @cached_property
    def _listing(self) -> tuple[list[Entry], list[Path]]:
        if not (self._root and self._root.is_dir()):
            return [], []
        entries, folders = list_folder(self._root, self._make)
        given = {entry.path.resolve() for entry in self._given.values()}
        return [entry for entry in entries if entry.path.resolve() not in given], folders

    def _assign(self, needs_run: bool) -> tuple[dict[str, Entry], list[Entry]]:
        """The entries by role, and those that are not used."""
        if needs_run not in self._assigned:
            assignment = Assignment(self._given, self._unsought, self._split)
            if self._root and not self._root.is_dir():
                assignment.take_file(self._make(self._root))
            unused = assignment.take_folder(self._listing[0], needs_run)
            if needs_run and assignment.is_open("run"):
                _refuse_unreadable_runs(unused, assignment.entries)
            self._check_split(assignment.entries)
            self.is_run_guessed |= assignment.is_run_guessed
            self._assigned[needs_run] = assignment.entries, unused
        return self._assigned[needs_run]

    def _check_split(self, entries: Mapping[str, Entry]) -> None:
        """Files that name no split count as the test split."""
        if self._split in (None, "test") or "qrels" in self._given:
            return
        firsts = [entry.files(role)[0] for role, entry in entries.items()]
        in_folders = [file.parent for file in firsts if file.parent != self._root]
        if not any(is_of_split(path, str(self._split)) for path in (*firsts, *in_folders)):
            raise GccpError(f"No file's name has the split {self._split!r}: check dataset.split.")


def _refuse_unreadable_runs(unused: Sequence[Entry], entries: Mapping[str, Entry]) -> None:
    """Retrieving with BM25 in place of the user's run would give another system's figures."""
    queries = (
        entries["queries"].draft("queries").likeliest_values("id") if "queries" in entries else []
    )
    for entry in unused:
        if entry.path.is_file() and _looks_like_a_run(entry, set(queries)):
            try:
                tables_of({"run": entry})
                cause = f"{entry.path} looks like a run, but not like one that gccp reads."
            except GccpError as error:
                cause = str(error)
            raise GccpError(f"{cause} If it is not the run, set dataset.run=false.")


def _looks_like_a_run(entry: Entry, queries: set[str]) -> bool:
    is_hinted = hinted_role(entry.path) == "run"
    try:
        head = entry.head("run")
    except GccpError:
        return is_hinted
    if not is_hinted:
        return bool(TREC_LINE.match("".join(head.first_lines[:1])))
    words = re.split(r"[\s\",;:|'\[\]{}]+", head.opening)
    return not (head.is_whole and queries.isdisjoint(words)) or bool(RUN_WORDS.search(head.opening))


def _listed(paths: Sequence[Path]) -> str:
    more = f" and {len(paths) - 50} more" if len(paths) > 50 else ""
    return ", ".join(map(str, paths[:50])) + more
