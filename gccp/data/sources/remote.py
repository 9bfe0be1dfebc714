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
from gccp.data.first_stages import stated_first_stage
from gccp.data.readers import MAX_HITS, Table
from gccp.data.sources.prepared import read_prepared, write_prepared
from gccp.data.types import USUAL_HITS
from gccp.errors import GccpError, whole_number
from gccp.upgrade.prepared import usable_folder

log = logging.getLogger(__name__)


class RemoteDataset(Dataset):
    def __init__(
        self, name: str, data_dir: str, hits: int = USUAL_HITS, first_stage: str | None = None
    ) -> None:
        self.name = str(name)
        self.first_stage = stated_first_stage(first_stage)
        self.hits = whole_number("dataset.hits", hits, 1, MAX_HITS)
        self.data_dir = Path(str(data_dir)).expanduser()
        self.user_tables: dict[str, Table] = {}  # the user's files that go into the prepared folder

    @abstractmethod
    def fetch(self) -> Contents: ...

    @abstractmethod
    def variant(self) -> dict[str, Any]:
        """The settings that change the candidates. Each combination gets its own folder."""

    @cached_property
    def folder(self) -> Path:
        return usable_folder(self._folder_of, self._source_settings, self.user_tables)

    def is_ready(self) -> bool:
        return any(self.folder.glob("*"))

    def prepare(self) -> None:
        if not self.is_ready():
            log.info("Preparing %s in %s", self.name, self.folder)
            check_writable(self.data_dir)
            contents = self.fetch()
            contents.check()
            source = {"name": self.name, **self._source_settings}
            write_prepared(self.folder, contents, self.hits, source)

    def contents(self, depth: int, with_text: bool) -> Contents:
        if with_text and depth > self.hits:
            raise GccpError(
                f"depth={depth}, but {self.name} is prepared with {self.hits} hits per query: "
                f"add dataset.hits={depth}."
            )
        RemoteDataset.prepare(self)
        return read_prepared(self.folder)

    @cached_property
    def _source_settings(self) -> dict[str, Any]:
        settings = {"hits": None if self.hits == USUAL_HITS else self.hits, **self.variant()}
        return {key: value for key, value in settings.items() if value is not None}

    def _folder_of(self, settings: Mapping[str, Any]) -> Path:
        return self.data_dir / (slug(self.name) + (f"-{digest(settings)[:8]}" if settings else ""))
