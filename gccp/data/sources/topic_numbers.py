"""TREC's topic files pad their numbers, as in 051, and TREC's qrels do not."""

import logging
from collections.abc import Collection

from gccp.data.formats.queries import read_queries
from gccp.data.formats.table import Table

log = logging.getLogger(__name__)


def read_topics(table: Table, spelled: Collection[str]) -> dict[str, str]:
    """The queries, with TREC's topic numbers padded as in `spelled`."""
    queries = read_queries(table)
    names = respellings(table, queries, spelled)
    return {names.get(query, query): text for query, text in queries.items()}


def respellings(table: Table, ids: Collection[str], spelled: Collection[str]) -> dict[str, str]:
    """Maps the TREC topic numbers among `ids` to the way that `spelled` pads them."""
    if table.layouts[0].format not in ("topics", "sgml"):
        return {}
    theirs = {query.lstrip("0"): query for query in spelled if query.isdigit() and query not in ids}
    unmatched = (query for query in ids if query.isdigit() and query not in spelled)
    found = {query: theirs[query.lstrip("0")] for query in unmatched if query.lstrip("0") in theirs}
    if found:
        message = "Topic numbers were matched without their leading zeros, such as %s with %s."
        log.info(message, *next(iter(found.items())))
    return found
