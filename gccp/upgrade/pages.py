"""Pages as release 0.3 read them: Markdown's source, without comments and front matter."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from gccp.data.readers.pages import list_pages, page_id
from gccp.data.readers.settings import Settings
from gccp.data.types import Document
from gccp.errors import GccpError
from gccp.upgrade.files import GuessedFile

FRONT_MATTER = re.compile(r"\A(---|\+\+\+)[ \t]*\n(\s*[\w-]+ *[:=].*?)\n\1[ \t]*(\n|\Z)", re.DOTALL)
TITLE = re.compile(r"""^title *[:=] *["']?(.+?)["']? *$""", re.MULTILINE)


def read_unrendered_pages(root: Path) -> Iterator[Document]:
    """It skipped .mdx pages, and those that were empty or not text."""
    for page in list_pages(root)[0]:
        text = ""
        with suppress(GccpError):
            lines = GuessedFile(page, Settings("corpus"), "surrogateescape").lines()
            text = "".join(line for _, line in lines)
        if page.suffix.lower() in (".md", ".markdown"):
            text = _without_comments(text)
        is_text = "\0" not in text.partition("\n")[0]
        if text.strip() and is_text and page.suffix.lower() != ".mdx":
            yield Document(page_id(root, page), "", text.strip())


def _without_comments(markdown: str) -> str:
    front_matter = FRONT_MATTER.match(markdown)
    if front_matter:
        title = TITLE.search(front_matter[2])
        heading = f"# {title[1]}\n\n" if title else ""
        markdown = heading + markdown[front_matter.end() :].lstrip("\n")
    first, *rest = re.split(r"^<!--", markdown, flags=re.MULTILINE)
    shown = (part.partition("-->")[2] if "-->" in part else f"<!--{part}" for part in rest)
    return first + "".join(shown)
