"""Reads one file in one role, as a run would."""

from pathlib import Path

from gccp.data.detection.schemas import schemas_with
from gccp.data.detection.tables import tables_at
from gccp.data.formats import corpus, qrels, queries, runs

READERS = {
    "queries": queries.read_queries,
    "corpus": lambda table: list(corpus.read_corpus(table)),
    "qrels": qrels.read_qrels,
    "run": runs.read_run,
}


def reader(role):
    def read(path, format=None, **columns):
        schemas = schemas_with({role: columns}, {role: format})
        return READERS[role](tables_at({role: Path(path)}, schemas)[role])

    return read


read_queries, read_corpus, read_qrels, read_run = map(reader, READERS)
