"""Tells a folder of pages, each a document, from a folder of tables."""

from contextlib import suppress
from pathlib import Path

from gccp.data.detection.draft import TableDraft
from gccp.data.detection.head import Head
from gccp.data.detection.names import is_data
from gccp.data.detection.schemas import Schema
from gccp.data.formats.plain_text import list_pages
from gccp.errors import GccpError

# So many of a folder's files must read as a table of documents, for it to hold tables.
SAMPLED_FILES = 5
NOTES = ("readme", "license", "licence")


def holds_pages(folder: Path, schema: Schema) -> bool:
    if schema.format or schema.chosen:
        return schema.format == "pages"
    listing = list_pages(folder)
    others = [path for path in listing.skipped if path.is_file() and _is_data_in(folder, path)]
    # A README or a licence beside tables is no document.
    notes = [page for page in listing.pages if page.stem.lower() in NOTES]
    if len(notes) == len(listing.pages) and (others or not notes):
        return False
    tables = [*(page for page in listing.pages if _is_data_in(folder, page)), *others]
    return not tables or not all(_is_table(file, schema) for file in tables[:SAMPLED_FILES])


def _is_data_in(folder: Path, file: Path) -> bool:
    return all(is_data(Path(part)) for part in file.relative_to(folder).parts)


def _is_table(file: Path, schema: Schema) -> bool:
    with suppress(GccpError):
        draft = TableDraft(Head(file), schema, None)
        return not file.stat().st_size or (draft.is_readable and not draft.is_prose)
    return False
