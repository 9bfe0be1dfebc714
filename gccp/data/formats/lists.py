"""Records that list a query's documents, as those of rank_llm, DPR, MTEB and LoTTE do."""

from collections.abc import Iterator
from typing import Any

from gccp.data.formats.layout import Layout, Record, normalised, record_of
from gccp.data.formats.text import line_error

NOT_TEXT = ("id", "docid", "docno", "pid", "documentid", "passageid", "qid", "rank", "score")


def unlisted(records: Iterator[Record], layout: Layout) -> Iterator[Record]:
    """One record for each listed document or, as the queries, for each list."""
    name = layout.dialect.listed
    role = layout.role
    for position, (line, header, cells) in enumerate(records):
        query = dict(zip(header, cells, strict=True))
        if not isinstance(hits := query.pop(name, None), list):
            raise line_error(layout.path, line, f"this record has no list {name!r}. Add one.")
        if isinstance(inner := query.get("query"), dict):
            query |= {"qid": inner.get("qid"), "query": inner.get("text")}
        elif hits and isinstance(hits[0], dict) and "qid" in hits[0]:
            query.setdefault("qid", hits[0]["qid"])
        elif "id" in query and "qid" not in query:
            query["qid"] = query.pop("id")
        if layout.dialect.key:
            query[layout.dialect.key] = str(position)
        if role == "queries":
            yield from [record_of(line, query)] if hits or len(query) > 1 else []
            continue
        for index, hit in enumerate(hits):
            fields = hit_fields(hit, index, role)
            if role != "corpus":
                yield record_of(line, query | fields)
            elif len(fields) > 1:
                yield record_of(line, fields)


def hit_fields(hit: Any, index: int, role: str) -> dict[str, Any]:
    """A list holds a query's ranking, or its relevant documents."""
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
    texts = inner if isinstance(inner, dict) else fields
    ids = {key: fields[key] for key in fields if normalised(key) in NOT_TEXT[:-3]}
    return ids | {key: value for key, value in texts.items() if normalised(key) not in NOT_TEXT}
