"""How to read the files of one role: the usual column names, and the user's settings."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gccp.errors import GccpError, one_of

Header = tuple[str, ...]
Columns = Mapping[str, Sequence[str | int]]  # for each column, its names or its numbers from 1

FORMATS = (
    *("tsv", "quoted-tsv", "csv", "spaces", "trec", "colon", "top1000", "lines"),
    *("jsonl", "json", "parquet", "topics", "sgml", "pages"),
)
QUERY_ID = "qid|queryid|topicid|questionid|questionnumber"
DOC_ID = "docid|corpusid|documentid|passageid|pid|did"
QUERY_TEXT = "query|querytext|question"
DOC_TEXT = "text|contents?|passage|body|segment|abstract|summary|description|document|doc"
# Beside PyTerrier's docno, a docid is only the document's position in one index.
PAIR = {"query": [QUERY_ID, "topic|query"], "doc": ["docno|sentenceid", DOC_ID, "doc|document"]}
# For each column, patterns for its usual names. The first pattern that matches a name is used.
USUAL_NAMES: dict[str, dict[str, list[str]]] = {
    "queries": {
        "id": [f"{QUERY_ID}|id", "num|number", "topic"],
        "text": [f"{QUERY_TEXT}|text|title|contents|claim"],
        "instruction": ["instruction.*"],
        "excluded": ["excludedids"],
    },
    "corpus": {
        "id": ["docno|sentenceid", f"{DOC_ID}|id"],
        "title": ["title"],
        "text": [DOC_TEXT, "sentence"],
    },
    "run": {
        **PAIR,
        "rank": ["rank", "position"],
        "score": ["score", "sim", ".*score.*|similarity"],
        "distance": ["distance|dist"],
    },
    "qrels": {
        **PAIR,
        "grade": [
            "relevance|rel|grade|label|judge?ment",
            "score",
            "rating|relevan.*|.*grade|.*label",
        ],
        "subtopic": ["subtopic(id)?", "iteration"],
    },
}
# In a table that has documents too, "id" and "text" may be the documents'.
QUERIES_BESIDE_DOCUMENTS = {"id": [QUERY_ID, "id"], "text": [QUERY_TEXT, "text|title|claim"]}
PATTERNS = [name for role in USUAL_NAMES.values() for names in role.values() for name in names]
EXACT_NAME = re.compile("|".join(name for name in "|".join(PATTERNS).split("|") if "*" not in name))
# A record needs one column of each group.
REQUIRED = {
    "queries": [["id"], ["text"]],
    "corpus": [["id"], ["text"]],
    "run": [["query"], ["doc"], ["score", "rank", "distance"]],
    "qrels": [["query"], ["doc"], ["grade"]],
}


@dataclass(frozen=True)
class Settings:
    """The values of `dataset.format`, `.columns`, `.encoding` and `.split` for one role.

    Attributes:
        are_settable: Whether the command takes these settings, so that errors may advise them.
        is_verbatim: Whether ids and order are taken as they are, as in gccp's own files.
    """

    role: str
    format: str | None = None
    columns: Columns = field(default_factory=dict)
    encoding: str = "utf-8"
    split: str | None = None
    are_settable: bool = True
    is_verbatim: bool = False

    @property
    def has_text(self) -> bool:
        return self.role in ("queries", "corpus")

    @property
    def stated(self) -> dict[str, Any]:
        """The settings that differ from their defaults, except for the split."""
        values = {"columns": self.columns, "format": self.format, "encoding": self.encoding}
        return {key: value for key, value in values.items() if value and value != "utf-8"}

    @property
    def is_numbered(self) -> bool:
        """Whether the user has given every required column by its number."""
        numbered = {key for key, cells in self.columns.items() if int in map(type, cells)}
        return not any(map(numbered.isdisjoint, REQUIRED[self.role]))

    def positions(self, header: Sequence[str]) -> dict[str, list[int]]:
        """Each column's positions in the header, by the user's setting or else by usual names."""
        names = list(map(normalised, header))
        found = {key: _stated_positions(cells, header) for key, cells in self.columns.items()}
        usual = USUAL_NAMES[self.role]
        if self.role == "queries" and any(re.fullmatch(f"docno|{DOC_ID}", name) for name in names):
            usual = usual | QUERIES_BESIDE_DOCUMENTS
        for column, patterns in usual.items():
            taken = {position for positions in found.values() for position in positions}
            free = [position for position in range(len(names)) if position not in taken]
            matches = ([p for p in free if re.fullmatch(name, names[p])] for name in patterns)
            if not found.get(column) and self.columns.get(column) != []:
                found[column] = next(filter(None, matches), [])
        if self.role == "run" and self.columns.get("distance"):
            found["score"] = []
        elif self.role == "run" and (found["rank"] or found["score"]):
            found["distance"] = []
        return {column: found[column] for column in usual if found[column]}

    def missing(self, header: Sequence[str]) -> list[str]:
        """The required columns that the header lacks. Qrels of two columns list relevant pairs."""
        groups = REQUIRED[self.role][: 2 if self.role == "qrels" and len(header) == 2 else None]
        found = self.positions(header).keys()
        return [group[0] for group in groups if found.isdisjoint(group)]

    def unmatched(self, header: Sequence[str]) -> list[str]:
        """The columns whose setting names something that the header lacks."""
        stated = () if self.is_verbatim else self.columns.items()
        return [key for key, cells in stated if len(_stated_positions(cells, header)) < len(cells)]

    def knows(self, name: str) -> bool:
        """Whether this is a usual name of any role's column, or one that the user gave."""
        is_stated = any(name in cells for cells in self.columns.values())
        return is_stated or bool(EXACT_NAME.fullmatch(normalised(name)))


def settings_by_role(
    columns: Any = None, formats: Any = None, encoding: Any = None, split: Any = None
) -> dict[str, Settings]:
    """Checks a dataset's settings. A single name as `encoding` applies to every role."""
    if isinstance(encoding, str | int):
        encoding = dict.fromkeys(USUAL_NAMES, encoding)
    columns = _given("dataset.columns", columns, USUAL_NAMES)
    formats = _given("dataset.format", formats, USUAL_NAMES)
    encodings = _given("dataset.encoding", encoding, USUAL_NAMES)
    settings = {}
    for role, names in USUAL_NAMES.items():
        key = f"dataset.columns.{role}"
        given = _given(key, columns.get(role), names)
        settings[role] = Settings(
            role,
            one_of(f"dataset.format.{role}", formats[role], FORMATS) if role in formats else None,
            {column: _cells(f"{key}.{column}", value) for column, value in given.items()},
            _encoding(str(encodings.get(role, "utf-8"))),
            None if split is None else str(split),
        )
    return settings


def normalised(name: str) -> str:
    """`Query-ID` and `query_id` are one name."""
    return re.sub(r"[\W_]+", "", name[:64]).lower()


def _stated_positions(cells: Sequence[str | int], header: Sequence[str]) -> list[int]:
    """An exact match in the header is preferred to one that ignores case and punctuation."""
    known: dict[str | int, int] = {normalised(name): index for index, name in enumerate(header)}
    known |= {name: index for index, name in enumerate(header)}
    known |= {index + 1: index for index in range(len(header))}
    keys = (cell if cell in known or isinstance(cell, int) else normalised(cell) for cell in cells)
    return [known[key] for key in keys if key in known]


def _given(key: str, settings: Any, names: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(settings, Mapping | None):
        raise GccpError(f"{key} needs one of the keys {', '.join(names)} after it.")
    pairs = (settings or {}).items()
    return {one_of(f"A key of {key}", k, names): value for k, value in pairs if value is not None}


def _cells(key: str, value: Any) -> list[str | int]:
    cells = value if isinstance(value, list) else [value]
    is_text = key.endswith(("text", "title", "instruction"))
    are_valid = all(isinstance(cell, str) or (type(cell) is int and cell > 0) for cell in cells)
    if not are_valid or (len(cells) > 1 and not is_text):
        several = ", or a list of them" if is_text else ""
        raise GccpError(f"{key} must be a column's name or its number from 1{several}.")
    return cells


def _encoding(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, ValueError) as error:
        message = f"dataset.encoding must name a text encoding, such as cp1252, not {name!r}."
        raise GccpError(message) from error
    return name
