"""Text that has no ids: a folder of pages, and a file of one question a line."""

import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from gccp.data.readers.files import MAX_LINE, File, Layout, Record, listed
from gccp.data.types import Document

log = logging.getLogger(__name__)

MARKDOWN = (".md", ".markdown", ".mdx")
PAGE_SUFFIXES = (*MARKDOWN, ".rst", ".txt")
HEADER = ("id", "text")


class Page(Document):
    @property
    def passage(self) -> str:
        """The title is a paragraph of its own, so that it does not run into the first sentence."""
        return f"{self.title}\n\n{self.text}".strip()


def read_lines(file: File, layout: Layout) -> Iterator[Record]:
    """A question's id is q and its line's number."""
    return ((n, HEADER, (f"q{n}", line)) for n, line in file.lines() if line.strip())


def pages_in(root: Path) -> dict[str, Path]:
    """The pages by their ids, which are their paths within the folder."""
    pages, skipped = list_pages(root)
    if skipped:
        log.warning(
            "Skipped %d of the entries of %s: %s. A page is a %s file that is neither hidden nor "
            "a link that leaves the folder.",
            *(len(skipped), root, listed(page_id(root, path) for path in skipped)),
            ", ".join(PAGE_SUFFIXES),
        )
    return {page_id(root, page): page for page in pages}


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


def read_page(doc_id: str, file: File) -> Page:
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
