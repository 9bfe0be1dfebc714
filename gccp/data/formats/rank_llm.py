"""rank_llm's candidate files, which hold the queries, the run and the documents in one."""

from collections.abc import Iterator
from typing import Any

from gccp.data.formats.json_records import objects
from gccp.data.formats.json_stream import first_members
from gccp.data.formats.schema import DOC_IDS, Record, Records, Schema, check_role, plain
from gccp.data.formats.text import Source, mistake

NAME = "rank_llm candidates"
SHAPE = '{"query": {"qid", "text"}, "candidates": [{"docid", "score", "doc"}]}'


def recognises(source: Source, schema: Schema) -> bool:
    members = first_members(source)
    hits = members.get("candidates", members.get("hits"))
    if "query" not in members or not isinstance(hits, list):
        return False
    # Queries with an id of their own beside a list of candidates are ordinary records.
    return not schema.is_header(list(members))


def read(source: Source, schema: Schema) -> Records:
    check_role(source, schema, NAME, "path", "queries", "corpus", "run")
    return Records(NAME, _rows(source, schema))


def _rows(source: Source, schema: Schema) -> Iterator[Record]:
    for line, query, hits in _requests(source):
        if schema.role == "queries":
            yield line, ("qid", "text"), (query.get("qid"), query.get("text"))
            continue
        for rank, hit in enumerate(hits, 1):
            fields = {"docid": hit["docid"]}
            if schema.role == "run":
                fields |= {"qid": query.get("qid"), "rank": str(rank)}
                fields |= {} if hit.get("score") is None else {"score": hit["score"]}
            elif isinstance(doc := hit.get("doc", hit.get("content")), dict):
                fields |= {k: v for k, v in doc.items() if plain(k) not in (*DOC_IDS, "id")}
            elif doc is not None:
                fields["text"] = doc
            if len(fields) > 1:
                yield line, tuple(fields), list(fields.values())


def _requests(source: Source) -> Iterator[tuple[int, dict[str, Any], list[dict[str, Any]]]]:
    for line, record in objects(source):
        query, hits = record.get("query"), record.get("candidates", record.get("hits"))
        if not (isinstance(hits, list) and all(isinstance(h, dict) and "docid" in h for h in hits)):
            raise mistake(
                source.path, line, f"this is not a rank_llm request. Shape it as {SHAPE}."
            )
        if isinstance(query, dict):
            yield line, query, hits
        elif hits:  # the older form has the query's id in each hit
            yield line, {"text": query, "qid": hits[0].get("qid")}, hits
