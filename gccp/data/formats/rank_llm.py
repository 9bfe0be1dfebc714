"""rank_llm's candidate files, which hold queries, run and text in one."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gccp.data.formats import corpus
from gccp.data.formats.json_records import is_json, json_records
from gccp.data.formats.queries import add_query
from gccp.data.formats.runs import collect_run
from gccp.data.formats.schema import Row, text_of
from gccp.data.formats.text import mistake
from gccp.data.types import Document, Run
from gccp.errors import GccpError

SHAPE = '{"query": {"qid", "text"}, "candidates": [{"docid", "score", "doc"}]}'


def read_candidates(path: Path) -> tuple[dict[str, str], Run]:
    queries: dict[str, str] = {}

    def rows() -> Iterator[tuple[int, Row]]:
        for line, query, hits in _requests(path):
            query_id = add_query(queries, query, path, line)
            for rank, hit in enumerate(hits, 1):
                row = {"query": query_id, "doc": hit["docid"], "rank": str(rank)}
                yield line, row if hit.get("score") is None else {**row, "score": hit["score"]}

    return queries, collect_run(rows(), path)


def read_candidate_texts(path: Path) -> Iterator[Document]:
    seen = set()
    for line, _, hits in _requests(path):
        for hit in hits:
            doc = hit.get("doc", hit.get("content"))
            fields = {**doc, "id": ""} if isinstance(doc, dict) else {"id": "", "text": doc}
            if doc is not None and (columns := corpus.SCHEMA.columns(fields)):
                row = dict(zip(columns, fields.values(), strict=True))
                values = hit["docid"], row.get("title"), row["text"]
                document = Document(*(text_of(value, path, line) for value in values))
                if hash(document) not in seen:  # queries share documents
                    seen.add(hash(document))
                    yield document


def _requests(path: Path) -> Iterator[tuple[int, Row, list[dict[str, Any]]]]:
    if not is_json(path):
        raise GccpError(
            f"{path} is not rank_llm's JSON. Give a folder as dataset.path, or name each file: "
            "dataset.queries, dataset.corpus, dataset.run, dataset.qrels."
        )
    for line, record in json_records(path):
        query, hits = record.get("query"), record.get("candidates", record.get("hits"))
        if not (isinstance(hits, list) and all(isinstance(h, dict) and "docid" in h for h in hits)):
            raise mistake(path, line, f"this is no rank_llm request. Shape it as {SHAPE}.")
        if not isinstance(query, dict):  # the older form has the id in each hit
            if not hits:
                continue
            query = {"text": query, "qid": hits[0].get("qid")}
        yield line, {"id": query.get("qid"), "text": query.get("text")}, hits
