"""Reads one file in one role, as a run would."""

from pathlib import Path

from gccp.data.readers import qrels, runs, settings_by_role, table_at, texts

READERS = {
    "queries": texts.read_queries,
    "corpus": lambda table: list(texts.read_corpus(table)),
    "qrels": qrels.read_qrels,
    "run": runs.read_run,
}


def reader(role):
    def read(path, format=None, encoding=None, **columns):
        settings = settings_by_role({role: columns}, {role: format}, encoding)
        return READERS[role](table_at(Path(path), settings[role]))

    return read


read_queries, read_corpus, read_qrels, read_run = map(reader, READERS)
