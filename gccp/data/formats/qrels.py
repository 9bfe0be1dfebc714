"""Judgments: TREC qrels, BEIR's TSV, CSV and JSONL."""

from pathlib import Path

from gccp.data.formats.numbers import NumberColumn
from gccp.data.formats.schema import DOC_IDS, QUERY_IDS, Schema, identifier
from gccp.data.formats.table import read_table
from gccp.data.formats.text import mistake, shown
from gccp.data.types import Qrels

MAX_GRADE = 1000  # trec_eval makes room for every grade up to the highest
SCHEMA = Schema(
    names={
        "query": QUERY_IDS,
        "doc": DOC_IDS,
        "grade": ("relevance", "rel", "grade", "label", "judgment", "judgement", "score"),
    },
    required=[["query"], ["doc"], ["grade"]],
    layouts={3: lambda _: ("query", "doc", "grade"), 4: lambda _: ("query", "", "doc", "grade")},
    example="qid,docid,relevance",
)


def read_qrels(path: Path) -> Qrels:
    qrels: Qrels = {}
    grades = NumberColumn(path, "grade")
    for line, row in read_table(path, SCHEMA):
        query, doc = identifier(row["query"], path, line), identifier(row["doc"], path, line)
        grade = grades.read(row["grade"], line)
        if not grade.is_integer() or abs(grade) > MAX_GRADE:
            problem = f"the grade {shown(row['grade'])} is no whole number up to {MAX_GRADE}."
            raise mistake(path, line, f"{problem} Rescale the grades.")
        if qrels.setdefault(query, {}).setdefault(doc, int(grade)) != grade:
            problem = f"{shown(doc)} has another grade for query {shown(query)} above. Keep one."
            raise mistake(path, line, problem)
    grades.check()
    return qrels


def write_qrels(path: Path, qrels: Qrels) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for query, grades in qrels.items():
            file.writelines(f"{query} 0 {doc} {grade}\n" for doc, grade in grades.items())
