"""Records that list a query's documents, as those of rank_llm, DPR, MTEB and LoTTE do."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from gccp.data.readers.files import File, Record, record_of
from gccp.data.readers.settings import DOC_ID, Settings, normalised

RANKED_LISTS = ("candidates", "hits", "ctxs", "corpusids", "docids")
RELEVANT_LISTS = ("answerpids", "goldids")
ANY_DOC_ID = re.compile(f"id|docno|{DOC_ID}")
# The id of a question that has none, as DPR's do. It is the record's position.
NUMBERED = "question number"


def list_key(fields: Mapping[str, Any], role: str) -> str | None:
    names = RELEVANT_LISTS if role == "qrels" else RANKED_LISTS
    lists = (key for key, value in fields.items() if isinstance(value, list))
    return next((key for key in lists if normalised(key) in names), None)


def flattened(records: Iterable[Record], key: str, file: File) -> Iterator[Record]:
    """One record for each listed document or, as the queries, for each list."""
    role = file.settings.role
    for position, (line, header, cells) in enumerate(records):
        query = dict(zip(header, cells, strict=True))
        hits = query.pop(key, None)
        if not isinstance(hits, list):
            raise file.error(line, f"this record has no list {key!r}. Add one.")
        if not (hits or query):
            continue
        query = _with_query_id(query, hits, position, file.settings)
        if role == "queries":
            yield record_of(line, query)
            continue
        for index, hit in enumerate(hits):
            fields = hit_fields(hit, index, role)
            yield record_of(line, fields if role == "corpus" else query | fields)


def hit_fields(hit: Any, index: int, role: str) -> dict[str, Any]:
    """One entry of a query's ranking, or of its relevant documents."""
    if isinstance(hit, list) and len(hit) == 2:
        hit = {"docid": hit[0], "score": hit[1]}
    elif not isinstance(hit, dict):
        hit = {"docid": hit}
    fields = {key: value for key, value in hit.items() if value is not None}
    if "id" in fields:
        fields.setdefault("docid", fields.pop("id"))
    if role == "run":
        return {"rank": str(index + 1)} | fields
    if role == "qrels":
        return fields if len(fields) > 1 else fields | {"score": "1"}
    inner = fields.get("doc", fields.get("content"))
    if not isinstance(inner, dict):
        return fields
    # rank_llm nests the document, and an id in there may be that of the whole page.
    ids = {key: value for key, value in fields.items() if ANY_DOC_ID.fullmatch(normalised(key))}
    return ids | {k: value for k, value in inner.items() if not ANY_DOC_ID.fullmatch(normalised(k))}


def _with_query_id(
    query: dict[str, Any], hits: list[Any], position: int, settings: Settings
) -> dict[str, Any]:
    inner = query.get("query")
    if isinstance(inner, dict):
        return query | {"qid": inner.get("qid"), "query": inner.get("text")}
    if hits and isinstance(hits[0], dict) and "qid" in hits[0]:
        return {"qid": hits[0]["qid"]} | query
    if "id" in query and "qid" not in query:
        query["qid"] = query.pop("id")
    has_id = {"id", "query"}.isdisjoint(settings.missing(list(query)))
    return query if has_id else query | {NUMBERED: str(position)}
