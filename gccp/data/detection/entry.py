"""A file, some shards or a folder that may be one table of a dataset."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain
from pathlib import Path

from gccp.data.detection.content import roles_of
from gccp.data.detection.draft import TableDraft
from gccp.data.detection.head import LINES, Head
from gccp.data.detection.pages import holds_pages
from gccp.data.detection.schemas import Schemas
from gccp.data.detection.shards import files_of
from gccp.data.formats.layout import Header, Record
from gccp.data.formats.plain_text import list_pages, page_id
from gccp.data.formats.table import records
from gccp.data.formats.text import TextFile
from gccp.errors import GccpError

# For query ids and document ids: the column that holds them in each role, surest role first.
ID_COLUMNS = {
    "query": {"queries": "id", "qrels": "query", "run": "query"},
    "doc": {"corpus": "id", "run": "doc", "qrels": "doc"},
}


class Entry:
    def __init__(
        self, path: Path, schemas: Schemas, split: str | None = None, shards: Sequence[Path] = ()
    ) -> None:
        self.path = path
        self._schemas = schemas
        self._split = split
        self._shards = shards
        self.head_size = LINES
        self._files: dict[str, Sequence[Path]] = {}
        self._heads: dict[Path, Head] = {}
        self._drafts: dict[tuple[Path, str], TableDraft | GccpError] = {}

    @cached_property
    def roles(self) -> list[str]:
        """The roles that the entry's content allows."""
        readable = {}
        for role in self._schemas:
            with suppress(GccpError):
                draft = self.draft(role)
                if draft.is_readable and not draft.needs_named_role:
                    readable[role] = draft
        return roles_of(readable)

    @cached_property
    def holds_pages(self) -> bool:
        """Whether it is a folder of documents, one in each file."""
        return self.path.is_dir() and holds_pages(self.path, self._schemas["corpus"])

    def files(self, role: str) -> Sequence[Path]:
        if role == "corpus" and self.holds_pages:
            return [self.path]
        if role not in self._files:
            files = self._shards or files_of(self.path, role, self._split)
            self._files[role] = [file for file in files if file.stat().st_size] or files
        return self._files[role]

    def head(self, role: str) -> Head:
        """The head of the entry's first file."""
        if (file := self.files(role)[0]) not in self._heads:
            self._heads[file] = Head(file, self.head_size)
        return self._heads[file]

    def draft(self, role: str) -> TableDraft:
        """The first file as it reads in this role. It raises if the file cannot have the role."""
        if (key := (self.files(role)[0], role)) not in self._drafts:
            try:
                self._drafts[key] = TableDraft(self.head(role), self._schemas[role], self._split)
            except GccpError as error:
                self._drafts[key] = error
        if isinstance(draft := self._drafts[key], GccpError):
            raise draft
        return draft

    def drafts(self, role: str) -> Iterator[TableDraft]:
        """A draft of every file. They are not kept, since a corpus may have thousands of files."""
        yield self.draft(role)
        for file in self.files(role)[1:]:
            yield TableDraft(Head(file), self._schemas[role], self._split)

    def records(self, role: str) -> Iterator[Record]:
        """Reads all records, for when only ids can settle which file or column is meant."""
        head = self.head(role)
        draft = self.draft(role)
        if head.is_whole and len(self.files(role)) == 1:
            return (
                iter(draft.sample) if len(draft.sample) < head.size else records(head, draft.layout)
            )
        layouts = (draft.layout for draft in self.drafts(role))
        return chain.from_iterable(records(TextFile(x.path, quiet=True), x) for x in layouts)

    def ids(self, role: str, kind: str) -> Iterator[str]:
        """The values of every column that may hold ids of this kind."""
        if role == "corpus" and self.holds_pages:
            yield from (page_id(self.path, page) for page in list_pages(self.path).pages)
            return
        positions: dict[Header, list[int]] = {}
        for _, header, cells in self.records(role):
            if header not in positions:
                tiers = self._schemas[role].tiers(header).get(ID_COLUMNS[kind][role], [])
                positions[header] = list(chain(*tiers))
            yield from (cells[p].strip() for p in positions[header] if isinstance(cells[p], str))
