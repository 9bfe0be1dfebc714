"""Relevance judgments."""

import logging
from pathlib import Path
from typing import Any

from gccp.data.formats.cells import ABSENT, identifier
from gccp.data.formats.layout import SPACES, Dialect, Layout
from gccp.data.formats.numbers import NumberColumn
from gccp.data.formats.table import Table
from gccp.data.formats.text import line_error, shown
from gccp.data.types import Qrels

log = logging.getLogger(__name__)

MAX_GRADE = 1000  # trec_eval makes room for every grade up to the highest
TREC_QRELS = ("qid", "iteration", "docid", "rel")


def read_qrels(table: Table) -> Qrels:
    qrels: Qrels = {}
    subtopics: dict[tuple[str, str], str] = {}
    merged = ungraded = 0
    # So `gccp pool` calls the column that it leaves empty, to be filled in bit by bit.
    may_be_ungraded = list(table.layouts[0].columns.get("grade", ())) == ["grade"]
    for path, rows in table.parts():
        grades = NumberColumn(path, "grade")
        for line, (query, doc, value, subtopic) in rows:
            if may_be_ungraded and isinstance(value, str) and not value.strip():
                ungraded += 1
                continue
            query = identifier(query, path, line)
            doc = identifier(doc, path, line)
            grade = grades.read(_as_number(value), line)
            if not grade.is_integer() or abs(grade) > MAX_GRADE:
                problem = f"the grade {shown(value)} is not a whole number up to {MAX_GRADE}."
                raise line_error(path, line, f"{problem} Rescale the grades.")
            judged = qrels.setdefault(query, {})
            subtopic = "0" if subtopic is ABSENT else subtopic
            if doc not in judged and subtopic != "0":
                subtopics[query, doc] = subtopic
            if judged.setdefault(doc, int(grade)) != grade:
                if subtopics.get((query, doc), "0") == subtopic:
                    problem = f"{shown(doc)} has another grade for query {shown(query)} above."
                    remedy = "Keep one, or name the ids' column in dataset.columns.qrels.doc."
                    raise line_error(path, line, f"{problem} {remedy}")
                judged[doc] = max(judged[doc], int(grade))
                merged = merged + 1
        grades.check()
    if ungraded:
        log.warning("%s has no grade in %d rows, which count as not judged.", table.path, ungraded)
    if merged:
        warn_of_several_grades(str(table.path))
    return qrels


def _as_number(grade: Any) -> Any:
    """A pair without a grade is relevant, and NTCIR writes its levels as L0, L1 and so on."""
    if grade is ABSENT or isinstance(grade, bool):
        return "0" if grade is False else "1"
    return grade.strip().removeprefix("L") if isinstance(grade, str) else grade


def warn_of_several_grades(name: str) -> None:
    log.warning(
        "%s grades some documents several times, as diversity qrels do for each subtopic. Each "
        "document gets its highest grade, so the metrics measure relevance and not diversity.",
        name,
    )


def trec_qrels_layout(path: Path) -> Layout:
    columns = {"query": [1], "doc": [3], "grade": [4]}
    return Layout(path, "qrels", "trec", Dialect(SPACES, header=TREC_QRELS), columns)


def write_qrels(path: Path, qrels: Qrels) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for query, grades in qrels.items():
            file.writelines(f"{query} 0 {doc} {grade}\n" for doc, grade in grades.items())
