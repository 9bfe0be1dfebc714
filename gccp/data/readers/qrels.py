"""Relevance judgments."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from gccp.data.readers.files import File, shown
from gccp.data.readers.numbers import read_number
from gccp.data.readers.table import Table
from gccp.data.types import Qrels

log = logging.getLogger(__name__)

MAX_GRADE = 1000  # trec_eval makes room for every grade up to the highest
USUAL_GRADES = {str(grade): grade for grade in range(5)} | {"false": 0, "true": 1}


def read_qrels(table: Table) -> Qrels:
    return highest_grades(_judgments(table), str(table.path))


def highest_grades(judgments: Iterable[tuple[str, str, int]], source: str) -> Qrels:
    """Qrels from (query, document, grade) triples."""
    qrels: Qrels = {}
    has_several = False
    for query, doc, grade in judgments:
        grades = qrels.setdefault(query, {})
        if grades.setdefault(doc, grade) != grade:
            grades[doc] = max(grades[doc], grade)
            has_several = True
    if has_several:
        log.warning(
            "%s grades some documents several times, as diversity qrels do for each subtopic. Each "
            "document gets its highest grade, so the metrics measure relevance and not diversity.",
            source,
        )
    return qrels


def read_grade(value: Any, file: File, line: int) -> int:
    """NTCIR writes its grades as L0, L1 and so on."""
    text = str(value).strip().removeprefix("L")
    if text.lower() in USUAL_GRADES:
        return USUAL_GRADES[text.lower()]
    grade = read_number(file, line, text, "grade")
    if not grade.is_integer() or abs(grade) > MAX_GRADE:
        problem = f"the grade {shown(value)} is not a whole number up to {MAX_GRADE}."
        raise file.error(line, f"{problem} Rescale the grades.")
    return int(grade)


def _judgments(table: Table) -> Iterator[tuple[str, str, int]]:
    """A row whose grade is empty is not judged. Only different subtopics may grade differently."""
    seen: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    ungraded = 0
    for file, line, row in table.rows():
        value = row.get("grade", "1")
        if value is None or not str(value).strip():
            ungraded += 1
            continue
        grade = read_grade(value, file, line)
        if seen[row["query"], str(row.get("subtopic"))].setdefault(row["doc"], grade) != grade:
            raise file.error(
                line,
                f"{shown(row['doc'])} has another grade for query {shown(row['query'])} above. "
                "Keep one.",
                "Or name the column of document ids in dataset.columns.qrels.doc.",
            )
        yield row["query"], row["doc"], grade
    if ungraded:
        log.warning("%s has no grade in %d rows, which count as not judged.", table.path, ungraded)
