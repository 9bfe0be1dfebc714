"""The usual names of each role's columns, and what the user said in their place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

from gccp.data.formats.layout import REQUIRED, Columns, normalised, position_of
from gccp.data.formats.table import FORMATS
from gccp.errors import GccpError, one_of

QUERY_IDS = ("qid", "queryid", "topicid", "questionid")
DOC_IDS = ("docid", "docno", "corpusid", "documentid", "passageid", "pid", "did")
QUERY_TEXTS = ("query", "querytext", "question")
TEXTS = ("text", "contents", "passage", "body", "content", "segment", "abstract", "document", "doc")
GRADES = ("relevance", "rel", "grade", "label", "judgment", "judgement")
PAIR = {"query": [QUERY_IDS, ["topic", "query"]], "doc": [DOC_IDS, ["doc", "document"]]}
Tiers = list[list[int]]


@dataclass(frozen=True)
class Schema:
    role: str
    example: str  # a header, for messages
    # Each column's usual names, in tiers. Names within one tier are equally likely to be meant.
    names: Mapping[str, Sequence[Sequence[str]]]
    chosen: Columns = field(default_factory=dict)  # from dataset.columns
    format: str | None = None  # from dataset.format

    @property
    def has_text(self) -> bool:
        return "text" in self.names

    @cached_property
    def is_numbered(self) -> bool:
        """Whether the user has given every required column by its number."""
        return not self.lacking(self._by_number)

    def lacking(self, columns: Mapping[str, Any]) -> list[str]:
        return [group[0] for group in REQUIRED[self.role] if columns.keys().isdisjoint(group)]

    def tiers(self, header: Sequence[str]) -> dict[str, Tiers]:
        """For each column that the header has, the cells that may be meant, likeliest first."""
        found = {}
        for column, cells in self.chosen.items():
            positions = (position_of(cell, header) for cell in cells)
            if present := [position for position in positions if position is not None]:
                found[column] = [present]
        taken = {position for tiers in found.values() for position in tiers[0]}
        names = list(map(normalised, header))
        for column, usual in self.names.items():
            if column not in self.chosen:
                matches = (_matches(tier, names, taken) for tier in usual)
                if tiers := list(filter(None, matches)):
                    found[column] = tiers
                    taken.update(tiers[0])
        return found

    def is_header(self, cells: Sequence[str]) -> bool:
        if not any(map(self.knows, cells)):
            return False
        if self.chosen and replace(self, chosen={}).is_header(cells):
            return True
        lacking = self.lacking(self.tiers(cells))
        if self._by_number:
            return not (self.is_numbered or lacking) and sum(map(self.knows, cells)) > 1
        # Qrels of two columns list the relevant pairs.
        return not lacking or (lacking == ["grade"] and len(cells) == 2)

    def knows(self, name: str) -> bool:
        return normalised(name) in self._known

    @cached_property
    def _known(self) -> set[str]:
        given = (cell for cells in self.chosen.values() for cell in cells if isinstance(cell, str))
        usual = (name for tiers in self.names.values() for tier in tiers for name in tier)
        return {*map(normalised, given), *usual, *QUERY_IDS, *DOC_IDS, "id"}

    @cached_property
    def _by_number(self) -> Columns:
        chosen = self.chosen.items()
        return {column: cells for column, cells in chosen if cells and isinstance(cells[0], int)}


Schemas = Mapping[str, Schema]
USUAL = {
    "queries": Schema(
        "queries",
        "id,text",
        {
            "id": [QUERY_IDS, ["id"], ["num"], ["number"], ["topic"]],
            "text": [["text", *QUERY_TEXTS, "title", "contents", "claim"]],
        },
    ),
    "corpus": Schema(
        "corpus",
        "id,title,text",
        {"id": [DOC_IDS, ["id"]], "title": [["title"]], "text": [TEXTS, ["sentence"]]},
    ),
    "run": Schema(
        "run",
        "qid,docid,rank,score",
        {
            **PAIR,
            "rank": [["rank"], ["position"]],
            "score": [["score"], ["sim"], ["*score*", "similarity"]],
            "distance": [["distance", "dist"]],
        },
    ),
    "qrels": Schema(
        "qrels",
        "qid,docid,relevance",
        {
            **PAIR,
            "grade": [GRADES, ["score"], ["rating", "relevant", "relevance*", "*grade", "*label"]],
            "subtopic": [["subtopic", "subtopicid"], ["iteration"]],
        },
    ),
}


def schemas_with(columns: Any, formats: Any) -> Schemas:
    """With the settings `dataset.columns` and `dataset.format`."""
    schemas = dict(USUAL)
    for role, settings in _given("dataset.columns", columns, USUAL).items():
        key = f"dataset.columns.{role}"
        given = _given(key, settings, USUAL[role].names)
        chosen = {column: _cells(f"{key}.{column}", value) for column, value in given.items()}
        schemas[role] = replace(schemas[role], chosen=chosen)
    for role, name in _given("dataset.format", formats, USUAL).items():
        name = one_of(f"dataset.format.{role}", name, (*FORMATS, "json"))
        schemas[role] = replace(schemas[role], format=name)
    return schemas


def with_one_doc_column(schemas: Schemas) -> Schemas:
    """In one table of texts and judgments, the documents' id column is named once for all roles."""
    keys = {"corpus": "id", "qrels": "doc", "run": "doc"}
    named = [schemas[role].chosen[key] for role, key in keys.items() if key in schemas[role].chosen]
    if not named:
        return schemas
    changed = {
        role: replace(schemas[role], chosen={key: named[0], **schemas[role].chosen})
        for role, key in keys.items()
    }
    return {**schemas, **changed}


def _matches(tier: Sequence[str], names: Sequence[str], taken: set[int]) -> list[int]:
    found = (
        position
        for usual in tier
        if "*" in usual or usual in names
        for position, name in enumerate(names)
        if position not in taken and fnmatchcase(name, usual)
    )
    return list(dict.fromkeys(found))


def _given(key: str, settings: Any, names: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(settings, Mapping | None):
        raise GccpError(f"{key} holds more keys ({', '.join(names)}): set one of those.")
    pairs = (settings or {}).items()
    return {one_of(f"A key of {key}", k, names): value for k, value in pairs if value is not None}


def _cells(key: str, value: Any) -> list[str | int]:
    cells = value if isinstance(value, list) else [value]
    is_valid = all(isinstance(cell, str) or (type(cell) is int and cell > 0) for cell in cells)
    is_text = key.endswith(("text", "title"))
    if not (is_valid and (len(cells) == 1 or (is_text and (cells or key.endswith("title"))))):
        several = ", or a list of them" if is_text else ""
        raise GccpError(f"{key} must be a column's name or its number from 1{several}.")
    return cells
