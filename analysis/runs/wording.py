"""The names that tables and figures show for methods, models and datasets."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from gccp.data.paper_datasets import PAPER_DATASETS
from gccp.runs.description import as_text

from .names import is_typed
from .run import NO_MODEL, Run

METHODS = {
    "bm25": "BM25",
    "qg": "QG",
    "rg-yn": "RG-YN",
    "rg-s": "RG-S(0,4)",
    "gccp": "GCCP",
    "gccp-x2": "GCCP \N{MULTIPLICATION SIGN} 2",
    "gccp-x3": "GCCP \N{MULTIPLICATION SIGN} 3",
    "pagc-qg": "QG + GCCP",
    "pagc-yg": "RG-YN + GCCP",
    "pagc-sg": "RG-S(0,4) + GCCP",
    "pagc-qy": "QG + RG-YN",
    "pagc-sy": "RG-S + RG-YN",
    "pagc-qs": "RG-S + QG",
    "pagc-qsy": "RG-S + RG-YN + QG",
    "pagc-syg": "RG-S + RG-YN + GCCP",
    "pagc-qyg": "PAGC-QYG",
    "pagc-qsg": "PAGC-QSG",
    "rankgpt": "RankGPT",
    "tourrank": "TourRank",
    "prp-allpair": "PRP-Allpair",
    "prp-heapsort": "PRP-Heapsort",
    "prp-graph": "PRP-Graph-40",
    "prp-sliding": "PRP-Sliding",
    "setwise": "Setwise-Heapsort",
    "setwise-bubblesort": "Setwise-Bubblesort",
    "setwise-insertion": "Setwise-Insertion",
    "cross-encoder": "Cross-encoder",
    "monot5": "monoT5",
    "qwen3-reranker": "Qwen3-Reranker",
    "adaptive": "Adaptive (ours)",
    "scout": "Scout (ours)",
    "cascade": "Cascade (ours)",
    "cascade-bm25": "Cascade, BM25 (ours)",
    "cascade-bm25 aggregation=calibrated": "Calibrated cascade (ours)",
    "pagc-qyg aggregation=calibrated": "PAGC-QYG, calibrated (ours)",
}
# In the order of their rows.
MODELS = {
    "flan-t5-large": "Flan-T5-large",
    "flan-t5-xl": "Flan-T5-XL",
    "flan-ul2": "Flan-UL2",
    "flan-t5-base": "Flan-T5-base",
    "flan-t5-small": "Flan-T5-small",
}
TITLES = MODELS | {name: dataset.title for name, dataset in PAPER_DATASETS.items()}
_HASH = r"#[0-9a-f]{6}\b"


class Name(NamedTuple):
    """A name as CSV files and commands spell it, such as `dl19`, and as it is shown: `DL19`."""

    plain: str
    shown: str


def title(name: str) -> Name:
    """The name of a dataset or a model, with any details that follow it."""
    if name == NO_MODEL:
        return Name("", "")
    first, space, rest = name.partition(" ")
    rest = re.sub(r"(^|(?<=\) ))first (\d+)", r"(first \2)", rest).replace(") (", ", ")
    return Name(name, TITLES.get(first, first) + space + rest)


def method_title(method: str) -> str:
    """The paper's name for a method, and then the settings that are added to it."""
    known = (name for name in METHODS if f"{method} ".startswith(f"{name} "))
    start = max(known, key=len, default="")
    return METHODS.get(start, "") + method.removeprefix(start)


def method_name(run: Run) -> Name:
    """The run's label, or else its method's name, which is shown without hashes and paths."""
    if run.label:
        return Name(run.label, run.label)
    if run.method in METHODS:
        return Name(METHODS[run.method], METHODS[run.method])
    shown = method_title(run.method).replace(" (ours)", "")
    about = run.description
    if about.method not in METHODS:
        # A plug-in's full name spells out all of its settings, and not only those that were given.
        keys = (key for key in ("anchor", "aggregation", *about.changes) if is_typed(run, key))
        shown = " ".join([about.method, *(f"{key}={as_text(run.setting(key))}" for key in keys)])
    elif about.method in ("scout", "cross-encoder"):
        shown = re.sub(r" with [^=]*$", "", shown)
    notes = marks(run)
    for key, value in about.changes.items():
        if key.endswith("template"):
            shown = shown.replace(f" {key}={value}", "")
            notes.append("own prompt")
    if is_edited(run):
        notes.append("edited")
    if about.anchor == "synthetic" and not run.helpers:
        notes.append("written by the ranking model")
    shown = re.sub(rf" \S+=\S*({_HASH}|/)\S*", "", shown)
    return Name(_with_notes(run.variant, marks(run)), _with_notes(shown, notes))


def method_names(runs: Iterable[Run]) -> dict[str, Name]:
    """A name for each of the runs' methods. Those that would read alike are spelled out."""
    names = {run.method: method_name(run) for run in runs}
    uses = Counter(name.shown for name in names.values())
    for method, name in names.items():
        if uses[name.shown] > 1 and METHODS.get(method) != name.shown:
            whole = f"{name.shown} ({method})"
            names[method] = Name(whole if name.plain == name.shown else name.plain, whole)
    return names


def marks(run: Run) -> list[str]:
    """What sets the run apart from the paper's zero-shot methods."""
    choices = f"{run.description.anchor}+{run.description.aggregation}".split("+")
    is_ours = run.has_budget or not {"interleaved", "calibrated"}.isdisjoint(choices)
    return ["ours"] * is_ours + ["supervised"] * run.is_supervised


def is_edited(run: Run) -> bool:
    """Whether it has a built-in method's name, but not its code. A plug-in part is no edit."""
    about = run.description
    has_other_part = not {about.anchor, about.aggregation} <= {None, "spectral", "linear"}
    is_explained = has_other_part and "_edited_" not in str(run.identity["method"])
    return "version" in about.changes and about.method in METHODS and not is_explained


def _with_notes(name: str, notes: list[str]) -> str:
    return f"{name} ({', '.join(dict.fromkeys(notes))})" if notes else name
