"""A folder of pages as the corpus."""

import logging
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from urllib.parse import quote

from gccp._internal.spool import SpooledDict
from gccp.data.readers.files import MAX_LINE, File, listed
from gccp.data.readers.settings import Settings
from gccp.data.readers.table import Table
from gccp.data.text import clean_id
from gccp.data.types import Document, Input

log = logging.getLogger(__name__)

MARKDOWN = (".md", ".markdown", ".mdx")
PAGE_SUFFIXES = (*MARKDOWN, ".rst", ".txt")


class Page(Document):
    @property
    def passage(self) -> str:
        """The title is a paragraph of its own, so that it does not run into the first sentence."""
        return f"{self.title}\n\n{self.text}".strip()


class PageFolder(Table):
    """A corpus with one document in each file, whose id is its path within the folder."""

    def __init__(self, path: Path, settings: Settings) -> None:
        super().__init__(path, settings)
        # Parsing Markdown is slow, and the pages are read to retrieve and again for their texts.
        self._parsed: SpooledDict[Page] = SpooledDict()

    def documents(self, wanted: Collection[str] | None) -> Iterator[Document]:
        pages, skipped = list_pages(self.path)
        for path in pages:
            doc_id = clean_id(page_id(self.path, path))
            if wanted is not None and doc_id not in wanted:
                continue
            version = f"{path} {path.stat().st_mtime_ns}"
            if version not in self._parsed:
                self._parsed[version] = _read_page(doc_id, File(path, self.settings))
            page = self._parsed[version]
            if page.passage or wanted:
                yield page
            else:
                skipped.append(path)
        if self.input is None:
            self.input = Input("corpus", str(self.path), "one document a file", {}, len(pages))
            log.info("%s", self.input)
            self._warn_of(skipped)

    def _warn_of(self, skipped: list[Path]) -> None:
        if skipped:
            log.warning(
                "Skipped %d of the entries of %s: %s. A page is a %s file with text, which is "
                "neither hidden nor a link that leaves the folder.",
                *(len(skipped), self.path, listed(page_id(self.path, path) for path in skipped)),
                ", ".join(PAGE_SUFFIXES),
            )


def list_pages(root: Path) -> tuple[list[Path], list[Path]]:
    """The pages, and the other entries. A link to a folder is not entered."""
    pages: list[Path] = []
    others: list[Path] = []
    inside = root.resolve()
    for folder, children, files in os.walk(root, onerror=lambda e: others.append(Path(e.filename))):
        closed = [n for n in children if n.startswith(".") or Path(folder, n).is_symlink()]
        children[:] = sorted(set(children) - set(closed))
        for name in sorted([*files, *closed]):
            path = Path(folder, name)
            has_page_name = path.suffix.lower() in PAGE_SUFFIXES and not name.startswith(".")
            is_page = has_page_name and path.is_file() and path.resolve().is_relative_to(inside)
            (pages if is_page else others).append(path)
    return pages, others


def page_id(root: Path, page: Path) -> str:
    """What a run file cannot hold, such as a space, is written as in a URL."""
    unwritable = r"[\s%\x00-\x1f\udc80-\udcff]|^#"
    return re.sub(unwritable, lambda c: quote(os.fsencode(c[0])), page.relative_to(root).as_posix())


def _read_page(doc_id: str, file: File) -> Page:
    lines = []
    length = 0
    for number, line in file.lines():
        lines.append(line)
        length += len(line)
        if length > MAX_LINE or (number == 1 and "\0" in line):
            problem = f"a page must be text of at most {MAX_LINE:,} characters. Split or move it."
            raise file.error(number, problem)
    if file.path.suffix.lower() not in MARKDOWN:
        return Page(doc_id, "", "".join(lines).strip())
    from gccp.data.readers.markdown import rendered

    return Page(doc_id, *rendered("".join(lines), file))
