"""Queries and documents."""

from collections.abc import Collection, Iterator
from itertools import repeat

from gccp.data.readers.files import shown
from gccp.data.readers.pages import PageFolder
from gccp.data.readers.table import Table
from gccp.data.text import clean_id
from gccp.data.types import Document


def read_queries(table: Table, others: Collection[str] = ()) -> dict[str, str]:
    """An instruction follows its query's text, as in MTEB.

    The numbers of TREC topics are padded with zeros as they are in `others`.
    """
    queries: dict[str, str] = {}
    for file, line, row in table.rows():
        query = row["id"]
        text = " ".join(f"{row['text']} {row.get('instruction', '')}".split())
        if not row["text"]:
            raise file.error(line, f"query {shown(query)} has no text. Give it some, or remove it.")
        if queries.setdefault(query, text) != text:
            raise file.error(line, f"query {shown(query)} has another text above. Keep one.")
    names = matched_topic_numbers(table, queries, others)
    return {names.get(query, query): text for query, text in queries.items()}


def read_excluded(table: Table) -> dict[str, set[str]]:
    """The documents that each query excludes, as BRIGHT's do."""
    excluded = {}
    for file, line, row in table.rows():
        ids = row.get("excluded") or []
        if not (isinstance(ids, list) and all(isinstance(doc, str) for doc in ids)):
            problem = f"the excluded ids {shown(ids)} are not a list. Save the queries as JSONL."
            advice = "To ignore them, set 'dataset.columns.queries.excluded=[]'."
            raise file.error(line, problem, advice)
        if ids:
            excluded[row["id"]] = set(map(clean_id, ids))
    return excluded


def read_corpus(table: Table) -> Iterator[Document]:
    if isinstance(table, PageFolder):
        yield from table.pages
        return
    for _, _, columns in table.blocks():
        yield from map(Document, columns["id"], columns.get("title", repeat("")), columns["text"])


def matched_topic_numbers(
    table: Table, ids: Collection[str], others: Collection[str]
) -> dict[str, str]:
    """Maps `ids` to their spelling in `others`, since TREC's topics write 051 for 51."""
    if table.layout.format not in ("topics", "sgml"):
        return {}
    theirs = {query.lstrip("0"): query for query in others if query.isdigit() and query not in ids}
    unmatched = (query for query in ids if query.isdigit() and query not in others)
    return {query: theirs[query.lstrip("0")] for query in unmatched if query.lstrip("0") in theirs}
