"""The names that people read, beside the plain ones that CSV files and commands keep."""

import re

from gccp.runs.changes import DEFAULTS

from .layouts import label_of
from .paper import PROPER_NAMES
from .run import AnalysedRun

_HASH = r"#[0-9a-f]{6}\b"


class Name(str):
    """A plain name, such as `dl19`.

    Attributes:
        proper: What Markdown and HTML show, such as `DL19`.
        short: The same without hashes and paths, for a paper.
        group: In a table's head, what this column has in common with its neighbours.
    """

    proper: str
    short: str
    group: "Name | None"

    def __new__(
        cls,
        plain: str,
        proper: str | None = None,
        short: str | None = None,
        group: "Name | None" = None,
    ) -> "Name":
        name = super().__new__(cls, plain)
        name.proper = plain if proper is None else proper
        name.short = name.proper if short is None else short
        name.group = group
        return name


def as_name(text: str) -> Name:
    """Text that is no `Name`, such as a user's label, stays as it is."""
    return text if isinstance(text, Name) else Name(text)


def proper_name(plain: str) -> Name:
    """A dataset's or a model's name, with what `told_apart` may have added to it."""
    first, space, rest = plain.partition(" ")
    rest = re.sub(r"(^|(?<=\) ))first (\d+)", r"(first \2)", rest).replace(") (", ", ")
    proper = PROPER_NAMES.get(first, first) + space + rest
    return Name(plain, proper, _without_hashes_and_paths(proper))


def method_name(run: AnalysedRun) -> Name:
    """The name of a row that no spec or label names."""
    about = run.description
    marks = list(run.marks)
    label = label_of(run.variant).replace(" (ours)", "")
    label = re.sub(r" anchor=spectral(?= |$)", "", label)
    short = (
        re.sub(r" with [^=]*$", "", label) if about.method in ("scout", "cross-encoder") else label
    )
    short = re.sub(rf" version={_HASH}", "", short)
    for key, value in about.changes.items():
        if key.endswith("template"):
            short = re.sub(rf" {re.escape(key)}=({_HASH}|{re.escape(str(value))})", "", short)
            marks.append("own prompt")
    if "version" in about.changes and about.method in DEFAULTS["method"]:
        marks.append("edited")
    short = re.sub(rf" \S+=\S*({_HASH}|/)\S*", "", short)
    return Name(run.marked_variant, _marked(label, run.marks), _marked(short, marks))


def _marked(name: str, marks: list[str]) -> str:
    return f"{name} ({', '.join(dict.fromkeys(marks))})" if marks else name


def _without_hashes_and_paths(name: str) -> str:
    opening, _, details = name.partition(" (")
    traits = details.removesuffix(")").split(", ") if details else []
    kept = [t for t in traits if not re.search(rf"{_HASH}|/|^revision |^(path|run|qrels)=", t)]
    return _marked(opening, kept) if kept != traits else name
