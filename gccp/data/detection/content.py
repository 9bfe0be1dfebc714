"""Tells from a file's first records which roles it could have."""

from collections.abc import Mapping

from gccp.data.detection.draft import TableDraft
from gccp.data.detection.numbers import counts_up, numbers_by_query
from gccp.data.detection.schemas import DOC_IDS, QUERY_IDS, QUERY_TEXTS
from gccp.data.formats.cells import ID
from gccp.data.formats.json_records import BUNDLE
from gccp.data.formats.layout import normalised
from gccp.data.formats.numbers import NUMBER

USUAL_GRADES = {str(grade) for grade in range(-2, 5)}


def roles_of(drafts: Mapping[str, TableDraft]) -> list[str]:
    """A run or qrels comes first, with any texts that it holds too.

    `drafts` are the roles that the file reads in. ["queries", "corpus"] alone is a file of ids and
    texts, which could be either.
    """
    texts = [role for role in ("queries", "corpus") if role in drafts]
    if (run := drafts.get("run")) and (run.layout.dialect.listed or run.layout.format == "top1000"):
        return ["run", *texts]
    if "qrels" in drafts and drafts["qrels"].layout.dialect.within == (BUNDLE["qrels"],):
        return ["qrels", *texts]
    numeric = [role for role in ("run", "qrels") if role in drafts and _has_numbers(drafts[role])]
    if "queries" in drafts and _is_id_tab_text(drafts["queries"]):
        numeric = []  # an id, a tab and a text such as "covid 19" split into a run's columns too
    if len(numeric) == 2:
        numeric = ["run" if _is_ranking(drafts["run"], drafts["qrels"]) else "qrels"]
    named = [role for role in texts if _names_its_role(drafts[role], beside_ids=bool(numeric))]
    if numeric or named:
        return numeric + named
    words = {role: drafts[role].likeliest_values("text") for role in texts}
    return [role for role in texts if not all(map(NUMBER.fullmatch, words[role]))]


def _has_numbers(draft: TableDraft) -> bool:
    first = {column: draft.likeliest_values(column)[0] for column in draft.tiers}
    has_ids = all(ID.fullmatch(first.get(column, "")) for column in ("query", "doc"))
    numbers = [
        first[column] for column in ("grade", "rank", "score", "distance") if column in first
    ]
    return has_ids and all(NUMBER.fullmatch(number.removeprefix("L")) for number in numbers[:1])


def _is_ranking(as_run: TableDraft, as_qrels: TableDraft) -> bool:
    grades = as_qrels.likeliest_values("grade")
    is_numbered = as_qrels.layout.is_numbered
    if not {grade.removesuffix(".0") for grade in grades} <= USUAL_GRADES:
        return True
    if is_numbered and len(as_qrels.header) == 4:
        return False  # with subtopics in the second column
    if "rank" in as_run.tiers:
        return True
    if not is_numbered:
        return grades != as_run.likeliest_values("score")  # scores, with labels beside them
    lists = numbers_by_query(zip(as_qrels.likeliest_values("query"), grades, strict=True))
    are_ranks = all(numbers == sorted(set(numbers)) and counts_up(numbers) for numbers in lists)
    return are_ranks and max(map(len, lists)) > 1


def _names_its_role(draft: TableDraft, beside_ids: bool) -> bool:
    header = set(map(normalised, draft.header))
    if draft.layout.is_numbered:
        return False
    if draft.schema.role == "corpus":
        return not header.isdisjoint(DOC_IDS if beside_ids else (*DOC_IDS, "title", "contents"))
    names = QUERY_TEXTS if beside_ids else QUERY_TEXTS + QUERY_IDS
    return draft.layout.format == "topics" or not header.isdisjoint(names)


def _is_id_tab_text(draft: TableDraft) -> bool:
    is_trec = all(text.startswith(("0 ", "Q0 ")) for text in draft.likeliest_values("text"))
    is_pair = draft.layout.dialect.delimiter == "\t" and len(draft.header) == 2
    return is_pair and not is_trec and not draft.layout.dialect.has_header
