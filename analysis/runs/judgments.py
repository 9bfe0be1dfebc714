"""Measures stored runs by other judgments than their own: qrels, or a pool that was filled in."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gccp.data.types import Qrels
from gccp.errors import GccpError
from gccp.runs.inputs import qrels_of
from gccp.runs.measures import HEADLINE

from .contents import hits_of, questions_of
from .measures import computed_scores
from .run import Run
from .sheets import Grade, question_digests, read_grades

log = logging.getLogger(__name__)


class ConflictingGrades(GccpError):
    """One hit has two different grades."""


def read_judgments(files: Sequence[Path]) -> list[Grade]:
    grades = [grade for file in files for grade in read_grades(file)]
    if not grades:
        raise GccpError(
            f"{files[0]} has no grade yet: fill in its grade column (0 is not relevant)."
        )
    return grades


def qrels_for(run: Run, grades: Sequence[Grade]) -> Qrels:
    """The grades under the run's query ids. A grade follows its question's text, if it has one."""
    queries = run.stored.costs["per_query"]
    questions = questions_of(run) if any(grade.question for grade in grades) else {}
    if not questions and any(g.question and re.fullmatch(r"q\d+", g.query) for g in grades):
        raise GccpError(
            "Its query ids are line numbers, and its files have changed or moved, so the grades "
            "cannot be matched to its questions. Run its command again, or use --data."
        )
    asked = defaultdict(list)
    for query, text in questions.items():
        for question in question_digests(text):
            asked[question].append(query)
    chosen: dict[tuple[str, str], Grade] = {}
    qrels: Qrels = defaultdict(dict)
    for grade in grades:
        ids = asked[grade.question] if grade.question and questions else [grade.query]
        query = grade.query if grade.query in ids else next(iter(ids), "")
        if query in queries:
            first = chosen.setdefault((query, grade.doc), grade)
            if first.grade != grade.grade:
                raise ConflictingGrades(
                    f"{grade.doc!r} has the grade {first.grade} for query {first.query!r} in "
                    f"{first.file}, and {grade.grade} in {grade.file}. Keep one of them."
                )
            qrels[query][grade.doc] = grade.grade
    return dict(qrels)


def measured_by(runs: Sequence[Run], files: Sequence[Path]) -> list[Run]:
    """The runs that the judgments apply to, with new scores. Their folders stay as they are."""
    grades = read_judgments(files)
    name = " and ".join(file.name for file in files)
    kept: list[Run] = []
    for run in runs:
        try:
            kept += filter(None, [_measured(run, grades, name)])
        except ConflictingGrades:
            raise
        except GccpError as error:
            log.warning("%s is left out. %s", run.name, error)
    if not kept:
        raise GccpError(
            f"{name} judges no hit of these runs. It has ids such as {grades[0].query!r} and "
            f"{grades[0].doc!r}: check that it belongs to their dataset and their questions."
        )
    if len(kept) < len(runs):
        log.warning("%d runs are left out: %s does not judge them.", len(runs) - len(kept), name)
    return kept


def _measured(run: Run, grades: Sequence[Grade], name: str) -> Run | None:
    hits = hits_of(run)
    adds_to_own = any(grade.adds_to_qrels for grade in grades) and bool(run.judged)
    docs = {grade.doc for grade in grades}
    is_related = adds_to_own or not all(map(docs.isdisjoint, hits.values()))
    qrels = qrels_for(run, grades) if is_related else {}
    # Two datasets may both call a query q1.
    if not any(adds_to_own or qrels[query].keys() & hits.get(query, ()) for query in qrels):
        return None
    if adds_to_own:
        own = qrels_of(run.stored, run.data_folder)
        qrels = {query: own.get(query, {}) | qrels.get(query, {}) for query in own | qrels}
        name = f"those of {run.dataset}, and {name}"
    if "draws" in run.stored.metrics:
        log.warning("%s is measured on its first random draw, the only one it stores.", run.name)
    scores = computed_scores(run, qrels, [HEADLINE])
    return replace(run, judgments=qrels, judged_by=name, scores=scores)
