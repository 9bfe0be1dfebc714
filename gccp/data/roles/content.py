"""Tells from a file's first records which roles it could have."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from gccp.data.formats import rank_llm, top1000, topics
from gccp.data.formats.schema import DOC_IDS, NUMBER, QUERY_IDS, plain
from gccp.data.roles.cells import ID
from gccp.data.roles.columns import QUERY_TEXTS
from gccp.data.roles.runs import counts_up
from gccp.data.roles.schemas import Schemas
from gccp.data.roles.table import Table
from gccp.errors import GccpError

WHOLE_DATASETS = (rank_llm.NAME, top1000.NAME)
USUAL_GRADES = range(-2, 5)


def roles_of(path: Path, schemas: Schemas, split: str) -> list[str]:
    """A run or qrels comes first, with any texts that it holds too.

    ["queries", "corpus"] alone is a file of ids and texts, which could be either.
    """
    tables = {table.role: table for table in _readable(path, schemas, split)}
    if "run" in tables and tables["run"].first.format in WHOLE_DATASETS:
        return [role for role in ("run", "queries", "corpus") if role in tables]
    numeric: list[str] = [
        role for role in ("run", "qrels") if role in tables and _has_numbers(tables[role])
    ]
    if "queries" in tables and _is_id_tab_text(tables["queries"]):
        # An id, a tab and a text such as "covid 19" would split into a run's columns too.
        numeric = []
    if len(numeric) == 2:
        numeric = ["run" if _is_ranking(tables["run"], tables["qrels"]) else "qrels"]
    texts = [role for role in ("queries", "corpus") if role in tables]
    named: list[str] = [
        role for role in texts if _names_its_role(tables[role], beside_ids=bool(numeric))
    ]
    if numeric or named:
        return numeric + named
    return [role for role in texts if _has_words(tables[role])]


def _readable(path: Path, schemas: Schemas, split: str) -> Iterator[Table]:
    for schema in schemas.values():
        with suppress(GccpError):
            table = Table(path, schema, split=split)
            if not table.sample or table.first.is_prose:
                continue
            if table.first.numbered or schema.is_header(table.sample[0][1]):
                yield table


def _cells(table: Table, column: str) -> list[str]:
    header = table.sample[0][1]
    tiers = table.schema.tiers(header).get(column)
    rows = (cells for _, names, cells in table.sample if names == header)
    return [str(cells[tiers[0][0]]).strip() for cells in rows] if tiers else []


def _has_numbers(table: Table) -> bool:
    numbers = _cells(table, "grade") or _cells(table, "rank") or _cells(table, "score")
    has_ids = all(ID.fullmatch("".join(_cells(table, column)[:1])) for column in ("query", "doc"))
    return has_ids and bool(numbers) and NUMBER.fullmatch(numbers[0]) is not None


def _is_ranking(as_run: Table, as_qrels: Table) -> bool:
    grades = _cells(as_qrels, "grade")
    if not {one.removesuffix(".0") for one in grades} <= set(map(str, USUAL_GRADES)):
        return True
    if as_qrels.first.numbered and len(as_qrels.sample[0][1]) == 4:
        return False  # with subtopics in the second column
    if _cells(as_run, "rank"):
        return True
    if not as_qrels.first.numbered and grades != _cells(as_run, "score"):
        return True  # scores, with labels beside them
    by_query: dict[str, list[float]] = {}
    for query, grade in zip(_cells(as_qrels, "query"), grades, strict=True):
        by_query.setdefault(query, []).append(float(grade))
    are_ranks = all(own == sorted(set(own)) and counts_up(own) for own in by_query.values())
    return are_ranks and as_qrels.first.numbered and max(map(len, by_query.values())) > 1


def _names_its_role(table: Table, beside_ids: bool) -> bool:
    header = set(map(plain, table.sample[0][1]))
    if table.first.numbered:
        return False
    if table.role == "corpus":
        return not header.isdisjoint(DOC_IDS if beside_ids else (*DOC_IDS, "title", "contents"))
    is_topics = table.first.format == topics.NAME
    return is_topics or not header.isdisjoint(
        QUERY_TEXTS if beside_ids else QUERY_TEXTS + QUERY_IDS
    )


def _is_id_tab_text(table: Table) -> bool:
    is_trec = all(text.startswith(("0 ", "Q0 ")) for text in _cells(table, "text"))
    return table.first.format == "TSV" and len(table.sample[0][1]) == 2 and not is_trec


def _has_words(table: Table) -> bool:
    return any(not NUMBER.fullmatch(text) for text in _cells(table, "text"))
