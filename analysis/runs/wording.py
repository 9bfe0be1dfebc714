"""The names that tables and figures show for methods, models and datasets."""

import re
from collections.abc import Iterable

from gccp.data.paper_datasets import PAPER_DATASETS

from .names import unique_names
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
    "cross-encoder with ms-marco-MiniLM-L6-v2": "Cross-encoder (supervised)",
    "monot5": "monoT5",
    "qwen3-reranker": "Qwen3-Reranker",
    "adaptive": "Adaptive (ours)",
    "scout": "Scout (ours)",
    "scout with ms-marco-MiniLM-L6-v2": "Scout (ours, supervised)",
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


def title(name: str) -> str:
    """A dataset's or a model's name as it is printed: `DL19 (first 10)` for `dl19 first 10`."""
    first, space, rest = name.partition(" ")
    rest = re.sub(r"(^|(?<=\) )|(?<=avg ))first (\d+)", r"(first \2)", rest).replace(") (", ", ")
    return "" if name == NO_MODEL else TITLES.get(first, first) + space + rest


def summary_line(name: str, caption: str) -> str:
    """A table's or a figure's name, and the first sentence of its caption."""
    return f"{name}: {caption.partition('. ')[0].rstrip('.')}"


def method_title(method: str) -> str:
    """The paper's name for a method, followed by its changed settings: `GCCP m=3`."""
    known = (name for name in METHODS if f"{method} ".startswith(f"{name} "))
    start = max(known, key=len, default="")
    return METHODS.get(start, "") + method.removeprefix(start)


def method_name(run: Run) -> str:
    """The run's label, or else its method's title, without hashes, paths and prompts."""
    if run.label or run.method in METHODS:
        return run.label or (run.first_stage if run.is_first_stage else METHODS[run.method])
    about = run.description
    templates = [key for key in about.changes if key.endswith("template")]
    # A plug-in's full name spells out all of its settings, and not only those that were given.
    keys = () if about.method in METHODS else ("anchor", "aggregation", *about.changes)
    shown = run.without(*templates, *(key for key in keys if not run.is_overridden(key)))
    name = re.sub(r" \(ours\)| \S+=\S*(#[0-9a-f]{6}\b|/)\S*", "", method_title(shown.method))
    choices = f"{about.anchor}+{about.aggregation}".split("+")
    notes = {
        "ours": run.has_budget or not {"interleaved", "calibrated"}.isdisjoint(choices),
        "supervised": run.is_supervised,
        "own prompt": templates,
        "edited": is_edited(run),
        "written by the ranking model": about.anchor == "synthetic" and not run.helpers,
    }
    true = [note for note, applies in notes.items() if applies and note not in name]
    return f"{name} ({', '.join(true)})" if true else name


def method_names(runs: Iterable[Run]) -> dict[Run, str]:
    """Each run's `method_name`. Different methods that would read alike get their full names."""
    names = {run: (method_name(run), run.method) for run in runs}
    unique = unique_names(
        {
            (name, method): (name, [] if METHODS.get(method) == name else [method])
            for name, method in names.values()
        }
    )
    return {run: unique[key] for run, key in names.items()}


def is_edited(run: Run) -> bool:
    """Whether a built-in method's code was edited. Using a plug-in within it does not count."""
    about = run.description
    has_plug_in = not {about.anchor, about.aggregation} <= {None, "spectral", "linear"}
    is_explained = has_plug_in and "_edited_" not in str(run.identity["method"])
    return "version" in about.changes and about.method in METHODS and not is_explained
