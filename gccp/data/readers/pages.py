"""A folder of pages as the corpus."""

import io
import logging
import os
import re
from functools import cached_property
from pathlib import Path
from urllib.parse import quote

from gccp._internal.spool import SpooledList
from gccp.data.readers.files import MAX_LINE, File, listed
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

    @cached_property
    def pages(self) -> SpooledList[Page]:
        """Parsed once, since that is slow and they are read both to retrieve and to rerank."""
        paths, skipped = list_pages(self.path)
        pages: SpooledList[Page] = SpooledList()
        for path in paths:
            page = _read_page(clean_id(page_id(self.path, path)), File(path, self.settings))
            if page.passage:
                pages.append(page)
            else:
                skipped.append(path)
        self.input = Input("corpus", str(self.path), "one document a file", {}, len(pages))
        log.info("%s", self.input)
        if skipped:
            log.warning(
                "Skipped %d of the entries of %s: %s. A page is a %s file with text, which is "
                "neither hidden nor a link that leaves the folder.",
                *(len(skipped), self.path, listed(page_id(self.path, path) for path in skipped)),
                ", ".join(PAGE_SUFFIXES),
            )
        return pages


def list_pages(root: Path) -> tuple[list[Path], list[Path]]:
    """The pages, and the other entries. A link to a folder is not entered."""
    pages: list[Path] = []
    others: list[Path] = []
    inside = root.resolve()
    for folder, children, files in os.walk(root, onerror=lambda e: others.append(Path(e.filename))):
        not_entered = [n for n in children if n.startswith(".") or Path(folder, n).is_symlink()]
        children[:] = sorted(set(children) - set(not_entered))
        for name in sorted([*files, *not_entered]):
            path = Path(folder, name)
            has_page_name = path.suffix.lower() in PAGE_SUFFIXES and not name.startswith(".")
            is_page = has_page_name and path.is_file() and path.resolve().is_relative_to(inside)
            (pages if is_page else others).append(path)
    return pages, others


def page_id(root: Path, page: Path) -> str:
    """The relative path. A character that a run file cannot hold is percent-encoded."""
    unwritable = r"[\s%\x00-\x1f\udc80-\udcff]|^#"
    return re.sub(unwritable, lambda c: quote(os.fsencode(c[0])), page.relative_to(root).as_posix())


def _read_page(doc_id: str, file: File) -> Page:
    text = io.StringIO()
    for number, line in file.lines():
        text.write(line)
        if text.tell() > MAX_LINE or (number == 1 and "\0" in line):
            problem = f"a page must be text of at most {MAX_LINE:,} characters. Split or move it."
            raise file.error(number, problem)
    if file.path.suffix.lower() not in MARKDOWN:
        return Page(doc_id, "", text.getvalue().strip())
    from gccp.data.readers.markdown import render_markdown

    return Page(doc_id, *render_markdown(text.getvalue(), file))
