"""Text that has no ids: a folder of pages, and a file of one question a line."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from gccp.data.formats.layout import Columns, Layout, Record
from gccp.data.formats.text import MAX_LINE, TextFile
from gccp.errors import GccpError

PAGE_SUFFIXES = (".txt", ".md", ".markdown", ".rst")
HEADER = ("id", "text")
COLUMNS: Columns = {"id": ["id"], "text": ["text"]}
MOST_NAMED = 20  # skipped files in one warning
FRONT_MATTER = re.compile(r"\A(---|\+\+\+)[ \t]*\n(\s*[\w-]+ *[:=].*?)\n\1[ \t]*(\n|\Z)", re.DOTALL)
TITLE = re.compile(r"""^title *[:=] *["']?(.+?)["']? *$""", re.MULTILINE)


class Listing(NamedTuple):
    pages: list[Path]
    skipped: list[Path]


def plain_layout(path: Path, role: str) -> Layout:
    return Layout(path, role, "pages" if role == "corpus" else "lines", columns=COLUMNS)


def read_lines(file: TextFile, layout: Layout) -> Iterator[Record]:
    """A question's id is q and its line's number."""
    for number, line in file.lines():
        if line.strip() and not line.startswith("# "):
            yield number, HEADER, (f"q{number}", line)


def read_pages(folder: TextFile, layout: Layout) -> Iterator[Record]:
    """Each page is one document, whose id is its path within the folder."""
    root = folder.path
    listing = list_pages(root)
    skipped = [page_id(root, path) for path in listing.skipped]
    for page in listing.pages:
        try:
            text = _text_of(TextFile(page, folder.is_quiet))
        except GccpError as error:
            folder.warn(str(error))
            text = ""
        if text:
            yield 1, HEADER, (page_id(root, page), text)
        else:
            skipped.append(page_id(root, page))
    if skipped:
        more = f" and {len(skipped) - MOST_NAMED} more" if len(skipped) > MOST_NAMED else ""
        folder.warn(
            f"Skipped {len(skipped)} of the entries of {root}: {', '.join(skipped[:MOST_NAMED])}"
            f"{more}. A document is a {', '.join(PAGE_SUFFIXES)} file with text, which is neither "
            "hidden nor a link that leaves the folder."
        )


def list_pages(root: Path) -> Listing:
    """A link to a folder is never entered: its pages are outside the root, or are listed anyway."""
    listing = Listing([], [])
    inside = root.resolve()

    def note_unreadable(error: OSError) -> None:
        listing.skipped.append(Path(error.filename))

    for folder, children, files in os.walk(root, onerror=note_unreadable):
        closed = [n for n in children if n.startswith(".") or Path(folder, n).is_symlink()]
        children[:] = sorted(set(children) - set(closed))
        for name in sorted([*files, *closed]):
            path = Path(folder, name)
            is_named_so = path.suffix.lower() in PAGE_SUFFIXES and not name.startswith(".")
            is_page = is_named_so and path.is_file() and path.resolve().is_relative_to(inside)
            (listing.pages if is_page else listing.skipped).append(path)
    return listing


def page_id(root: Path, page: Path) -> str:
    """What a run file cannot hold, such as a space, is written as in a URL."""
    path = page.relative_to(root).as_posix()
    unwritable = r"[\s%\x00-\x1f\udc80-\udcff]|^#"
    return re.sub(unwritable, lambda found: quote(os.fsencode(found[0])), path)


def _text_of(page: TextFile) -> str:
    lines = []
    length = 0
    for _, line in page.lines():
        lines.append(line)
        length += len(line)
        if length > MAX_LINE:
            raise GccpError(f"{page.path} has over {MAX_LINE:,} characters. Split it.")
    text = "".join(lines)
    is_markdown = page.path.suffix.lower() in (".md", ".markdown")
    return (_as_shown(text) if is_markdown else text).strip()


def _as_shown(markdown: str) -> str:
    """Readers see neither comments nor front matter, but for its title."""
    front_matter = FRONT_MATTER.match(markdown)
    if front_matter:
        title = TITLE.search(front_matter[2])
        heading = f"# {title[1]}\n\n" if title else ""
        markdown = heading + markdown[front_matter.end() :].lstrip("\n")
    first, *rest = re.split(r"^<!--", markdown, flags=re.MULTILINE)
    shown = (part.partition("-->")[2] if "-->" in part else f"<!--{part}" for part in rest)
    return first + "".join(shown)
