"""Reads queries, corpora, runs and qrels by fixed rules, and refuses files that are ambiguous."""

from gccp.data.readers.files import File, Layout
from gccp.data.readers.folders import table_at
from gccp.data.readers.headers import TREC_QRELS, TREC_RUN
from gccp.data.readers.lists import NUMBERED
from gccp.data.readers.qrels import highest_grades, read_qrels
from gccp.data.readers.roles import DatasetFiles
from gccp.data.readers.runs import MAX_HITS, read_run
from gccp.data.readers.settings import Settings, settings_by_role
from gccp.data.readers.table import Table
from gccp.data.readers.texts import matched_topic_numbers, read_corpus, read_excluded, read_queries

__all__ = [
    "MAX_HITS",
    "NUMBERED",
    "TREC_QRELS",
    "TREC_RUN",
    "DatasetFiles",
    "File",
    "Layout",
    "Settings",
    "Table",
    "highest_grades",
    "matched_topic_numbers",
    "read_corpus",
    "read_excluded",
    "read_qrels",
    "read_queries",
    "read_run",
    "settings_by_role",
    "table_at",
]
