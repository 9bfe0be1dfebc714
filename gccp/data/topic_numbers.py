"""TREC's topic files pad their numbers, as in 051, and TREC's qrels do not."""

import logging
from collections.abc import Collection

from gccp.data.formats import topics
from gccp.data.roles.queries import read_queries
from gccp.data.roles.table import Table

log = logging.getLogger(__name__)


def read_topics(table: Table, spelled: Collection[str]) -> dict[str, str]:
    """The queries, with TREC's topic numbers padded as in `spelled`."""
    queries = read_queries(table)
    names = respellings(table, queries, spelled)
    return {names.get(one, one): text for one, text in queries.items()}


def respellings(table: Table, ids: Collection[str], spelled: Collection[str]) -> dict[str, str]:
    """For a file of TREC topics: the numbers among `ids` that `spelled` pads differently."""
    if table.first.format != topics.NAME:
        return {}
    theirs = {one.lstrip("0"): one for one in spelled if one.isdigit() and one not in ids}
    unmatched = (one for one in ids if one.isdigit() and one not in spelled)
    found = {one: theirs[one.lstrip("0")] for one in unmatched if one.lstrip("0") in theirs}
    if found:
        message = "Topic numbers were matched without their leading zeros, such as %s with %s."
        log.info(message, *next(iter(found.items())))
    return found
