"""Relevance judgments."""

import logging
from pathlib import Path

from gccp.data.formats.schema import DOC_IDS, QUERY_IDS, Schema
from gccp.data.formats.text import mistake, shown
from gccp.data.roles.cells import ABSENT, identifier
from gccp.data.roles.numbers import NumberColumn
from gccp.data.roles.table import Table
from gccp.data.types import Qrels

log = logging.getLogger(__name__)

MAX_GRADE = 1000  # trec_eval makes room for every grade up to the highest
GRADES = ("relevance", "rel", "grade", "label", "judgment", "judgement")
SCHEMA = Schema(
    role="qrels",
    names={
        "query": [QUERY_IDS, ["topic", "query"]],
        "doc": [DOC_IDS, ["doc", "document"]],
        "grade": [GRADES, ["score"], ["rating", "relevant", "relevance*", "*grade", "*label"]],
        "subtopic": [["subtopic", "subtopicid"], ["iteration"]],
    },
    required=[["query"], ["doc"], ["grade"]],
    layouts={
        3: lambda _: ("qid", "docid", "rel"),
        4: lambda _: ("qid", "iteration", "docid", "rel"),
    },
    example="qid,docid,relevance",
    incidental=["subtopic"],
)


def read_qrels(source: Path | Table) -> Qrels:
    table = Table.of(source, SCHEMA)
    qrels: Qrels = {}
    subtopics: dict[tuple[str, str], str] = {}
    merged = 0
    for path, rows in table.parts():
        grades = NumberColumn(path, "grade")
        for line, (query, doc, value, subtopic) in rows:
            query, doc = identifier(query, path, line), identifier(doc, path, line)
            grade = grades.read(str(int(value)) if isinstance(value, bool) else value, line)
            if not grade.is_integer() or abs(grade) > MAX_GRADE:
                problem = f"the grade {shown(value)} is not a whole number up to {MAX_GRADE}."
                raise mistake(path, line, f"{problem} Rescale the grades.")
            own, subtopic = qrels.setdefault(query, {}), "0" if subtopic is ABSENT else subtopic
            if doc not in own and subtopic != "0":
                subtopics[query, doc] = subtopic
            if own.setdefault(doc, int(grade)) != grade:
                if subtopics.get((query, doc), "0") == subtopic:
                    problem = f"{shown(doc)} has another grade for query {shown(query)} above."
                    raise mistake(path, line, f"{problem} Keep one.")
                own[doc], merged = max(own[doc], int(grade)), merged + 1
        grades.check()
    if merged:
        warn_of_several_grades(str(table.path))
    return qrels


def warn_of_several_grades(name: str) -> None:
    log.warning(
        "%s grades some documents several times, as diversity qrels do for each subtopic. Each "
        "document gets its highest grade, so the metrics measure relevance and not diversity.",
        name,
    )


def write_qrels(path: Path, qrels: Qrels) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for query, grades in qrels.items():
            file.writelines(f"{query} 0 {doc} {grade}\n" for doc, grade in grades.items())
