"""Relevance judgments."""

import logging
from typing import Any

from gccp.data.readers.files import File, shown
from gccp.data.readers.numbers import NumberColumn
from gccp.data.readers.table import Table
from gccp.data.types import Qrels

log = logging.getLogger(__name__)

MAX_GRADE = 1000  # trec_eval makes room for every grade up to the highest
USUAL_GRADES = {str(grade): grade for grade in range(5)} | {"false": 0, "true": 1}


def read_qrels(table: Table) -> Qrels:
    """A row whose grade is empty is not judged yet."""
    qrels: Qrels = {}
    subtopics: dict[tuple[str, str], str] = {}
    has_several = False
    ungraded = 0
    for file, line, row in table.rows():
        value = row.get("grade", "1")
        if value is None or not str(value).strip():
            ungraded += 1
            continue
        grade = read_grade(value, file, line)
        query = row["query"]
        doc = row["doc"]
        subtopic = row.get("subtopic", "0")
        judged = qrels.setdefault(query, {})
        if doc not in judged and subtopic != "0":
            subtopics[query, doc] = subtopic
        if judged.setdefault(doc, grade) != grade:
            if subtopics.get((query, doc), "0") == subtopic:
                problem = (
                    f"{shown(doc)} has another grade for query {shown(query)} above. Keep one."
                )
                advice = "Or name the ids' column in dataset.columns.qrels.doc."
                raise file.error(line, problem, advice)
            judged[doc] = max(judged[doc], grade)
            has_several = True
    if ungraded:
        log.warning("%s has no grade in %d rows, which count as not judged.", table.path, ungraded)
    if has_several:
        warn_of_several_grades(str(table.path))
    return qrels


def read_grade(value: Any, file: File, line: int) -> int:
    """NTCIR writes its grades as L0, L1 and so on."""
    text = str(value).strip().removeprefix("L")
    if text.lower() in USUAL_GRADES:
        return USUAL_GRADES[text.lower()]
    grade = NumberColumn(file, "grade").read(text, line)
    if not grade.is_integer() or abs(grade) > MAX_GRADE:
        problem = f"the grade {shown(value)} is not a whole number up to {MAX_GRADE}."
        raise file.error(line, f"{problem} Rescale the grades.")
    return int(grade)


def warn_of_several_grades(name: str) -> None:
    log.warning(
        "%s grades some documents several times, as diversity qrels do for each subtopic. Each "
        "document gets its highest grade, so the metrics measure relevance and not diversity.",
        name,
    )
