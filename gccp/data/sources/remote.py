"""Datasets that are fetched and searched once, and read from their prepared folder after that."""

import logging
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from gccp._internal.digest import digest
from gccp._internal.files import check_writable, slug
from gccp.data.dataset import Contents, Dataset
from gccp.data.first_stages import chosen_name
from gccp.data.readers.runs import MAX_HITS
from gccp.data.readers.table import Table
from gccp.data.sources.downloads import announce_downloads
from gccp.data.sources.prepared import read_manifest, read_prepared, write_prepared
from gccp.data.types import USUAL_HITS
from gccp.errors import GccpError, whole_number
from gccp.upgrade.prepared import check_prepared

log = logging.getLogger(__name__)


class RemoteDataset(Dataset):
    def __init__(
        self, name: str, data_dir: str, hits: int = USUAL_HITS, first_stage: str | None = None
    ) -> None:
        self.name = str(name)
        self.first_stage = chosen_name(first_stage)
        self.hits = whole_number("dataset.hits", hits, 1, MAX_HITS)
        self.data_dir = Path(str(data_dir)).expanduser()
        self.user_tables: dict[str, Table] = {}  # the user's files that go into the prepared folder

    @abstractmethod
    def fetch(self) -> Contents: ...

    @abstractmethod
    def variant(self) -> dict[str, Any]:
        """The settings that change the candidates. Each combination gets its own folder."""

    def inspect(self, contents: Contents) -> None:
        """Checks what was fetched, before it is stored."""

    @cached_property
    def folder(self) -> Path:
        return self.folder_of(self._variant)

    def folder_of(self, variant: Mapping[str, Any]) -> Path:
        settings = self._in_use(variant)
        return self.data_dir / (slug(self.name) + (f"-{digest(settings)[:8]}" if settings else ""))

    def is_ready(self) -> bool:
        return self.folder.is_dir() and any(self.folder.iterdir())

    def prepare(self) -> None:
        if self.is_ready():
            return
        log.info("Preparing %s in %s", self.name, self.folder)
        check_writable(self.data_dir)
        announce_downloads([self])
        contents = self.fetch()
        contents.check()
        self.inspect(contents)
        write_prepared(self.folder, contents, self.hits, {"name": self.name, **self._variant})

    def contents(self, depth: int, with_text: bool) -> Contents:
        if with_text and depth > self.hits:
            raise GccpError(
                f"depth={depth}, but {self.name} is prepared with {self.hits} hits per query: "
                f"add dataset.hits={depth}."
            )
        return self.prepared()

    def prepared(self) -> Contents:
        RemoteDataset.prepare(self)
        contents = read_prepared(self.folder)
        manifest = read_manifest(self.folder)
        check_prepared(self.folder, manifest, contents.queries, self.user_tables.values())
        return contents

    @cached_property
    def _variant(self) -> dict[str, Any]:
        return self._in_use(self.variant())

    def _in_use(self, variant: Mapping[str, Any]) -> dict[str, Any]:
        settings = {"hits": None if self.hits == USUAL_HITS else self.hits, **variant}
        return {key: value for key, value in settings.items() if value is not None}
