"""Opens a path as a table: a file, a folder of shards, or a folder of pages."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from gccp.data.readers.files import SHARD, File, listed
from gccp.data.readers.names import are_shards, is_data, of_split, role_of
from gccp.data.readers.pages import PageFolder, list_pages
from gccp.data.readers.settings import Settings
from gccp.data.readers.table import Table
from gccp.errors import GccpError

log = logging.getLogger(__name__)

FIRST_RECORD = re.compile(r'\s*(<doc[\s>]|\{")|\S+\t|$', re.IGNORECASE)


def table_at(path: Path, settings: Settings) -> Table:
    if not path.is_dir():
        return Table(path, settings)
    if settings.role == "corpus" and _holds_pages(path, settings):
        return PageFolder(path, settings)
    inside = sorted(file for file in path.rglob("*") if file.is_file() and file.stat().st_size)
    files = [f for f in inside if all(is_data(Path(p)) for p in f.relative_to(path).parts)]
    if not files:
        raise GccpError(
            f"The folder {path} holds no {settings.role}: check dataset.{settings.role}."
        )
    if settings.role == "corpus" and not all(SHARD.search(file.name) for file in files):
        return Table(path, settings, files)
    chosen = choose_files(files, settings, may_differ=settings.has_text)
    if others := [file.name for file in files if file not in chosen]:
        log.info("Not read in %s: %s. dataset.split chooses the split.", path, listed(others))
    return Table(path, settings, chosen)


def choose_files(paths: Sequence[Path], settings: Settings, may_differ: bool = False) -> list[Path]:
    """The split's one file or its shards. With `may_differ`, any files of the split."""
    role = settings.role
    files = of_split(paths, settings.split) or (list(paths) if role == "corpus" else [])
    if not files:
        raise GccpError(
            f"No {role} file is of the split {settings.split!r}: there is only {listed(paths)}. "
            f"Change dataset.split, or set dataset.{role}={paths[0]}."
        )
    if len(files) > 1 and not (may_differ or are_shards(files)):
        raise GccpError(
            f"{files[0].parent} holds {files[0].name} and {files[1].name}, and either could be the "
            f"{role}. Choose one, as in dataset.{role}={files[0]}."
        )
    shard = SHARD.search(files[0].name)
    if shard and len(files) < int(shard[2] or 0):
        log.warning(
            "Only %d of the shards of %s are present. Download the rest.", len(files), files[0]
        )
    return files


def _holds_pages(folder: Path, settings: Settings) -> bool:
    """Any page but a README makes a folder of pages, unless it is a .txt file of records."""
    if settings.format or settings.columns:
        return settings.format == "pages"
    pages, others = list_pages(folder)
    tables = [path for path in others if path.is_file() and is_data(path)]
    content_pages = [
        page for page in pages if page.stem.lower() not in ("readme", "license", "licence")
    ]
    page = next((page for page in content_pages if not _holds_records(page, settings)), None)
    named = [path for path in tables if role_of(path) == "corpus" or SHARD.search(path.name)]
    if page and (named := [path for path in named if path.parent == folder]):
        raise GccpError(
            f"{folder} holds both pages, such as {page.name}, and the table {named[0].name}. Set "
            "dataset.format.corpus=pages, or to the table's format, such as jsonl or tsv."
        )
    return bool(page) or bool(pages and not (content_pages or tables))


def _holds_records(page: Path, settings: Settings) -> bool:
    file = File(page, settings, errors="replace")
    return page.suffix.lower() == ".txt" and bool(FIRST_RECORD.match(file.first_lines[0]))
