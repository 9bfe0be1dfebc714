"""Bug fixes that changed results, and the stored runs that each may affect.

A correction does not change a run's hash, so it decides from a run's folder whether it applies.
Affected runs, and doubtful ones, are marked in tables and run again. Each new run records the
corrections that it was made with.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from gccp._internal.trees import nodes, targets
from gccp.data.paper_datasets import PAPER_DATASETS

if TYPE_CHECKING:
    from gccp.runs.read import StoredRun

# These are in English, and have each text on one line.
SINGLE_LINE_DATASETS = (*PAPER_DATASETS, "demo")
_SUMMARIES = ("gccp.anchors.spectral", "gccp.anchors.interleaved")


class Ranked(NamedTuple):
    """What the corrections know about a run. The functions are called only when needed."""

    method: Any  # as in the run's identity
    has_plain_text: bool  # known only for `SINGLE_LINE_DATASETS`
    scores: Callable[[], Iterable[float]]  # of all components
    has_windows: bool = False  # long_documents=best-window
    lacks_labels: Callable[[], bool] = lambda: False  # whether some answer had no label


class Correction(NamedTuple):
    name: str  # stored in run folders, so it never changes
    fault: str
    # A correction has one of these two.
    affects_ranking: Callable[[Ranked], bool] = lambda _: False
    wrong_measures: Callable[["StoredRun"], list[str]] = lambda _: []


def _measures_computed_together(run: "StoredRun") -> list[str]:
    """Release 0.1 (no evidence.json) mixed up measures of one name, and averaged the counts."""
    if run.path("evidence.json").exists():
        return []
    names = {measure: re.sub(r"\(.*\)", "", measure) for measure in run.identity["measures"]}
    uses = Counter(names.values())
    return [measure for measure, name in names.items() if uses[name] > 1 or name.startswith("Num")]


def _measures_with_missing_queries(run: "StoredRun") -> list[str]:
    """A mean left out the queries that a provider skips, and gdeval cut ids at a hyphen."""
    metrics = run.json("metrics.json")
    tables = [metrics["per_query"], metrics.get("first_stage", {}).get("per_query", {})]
    rows = [row for table in tables for row in table.values()]
    has_plain_ids = all(str(int(q)) == q if q.isdecimal() else False for q in metrics["per_query"])
    wrong = []
    for measure in run.identity["measures"]:
        is_by_gdeval = measure.startswith("ERR") or "exp-log2" in measure
        is_lacking = any(measure not in row for row in rows)
        if is_lacking or measure.startswith("Accuracy") or (is_by_gdeval and not has_plain_ids):
            wrong.append(measure)
    return wrong


def _has_certain_score(ranked: Ranked) -> bool:
    users_of_probabilities = (
        "gccp.aggregation.calibrated.calibrated",
        "gccp.rankers.adaptive.Adaptive",
    )
    if not any(node["_target_"] in users_of_probabilities for node in targets(ranked.method)):
        return False
    return any(score in (0, 1) for score in ranked.scores())


def _summarises_paragraphs(ranked: Ranked) -> bool:
    """A plug-in's anchor is included, since it may use gccp's sentence splitting."""
    return not ranked.has_plain_text and any(
        node["_target_"].startswith(_SUMMARIES) or ("_anchor_" in node and "_source_" in node)
        for node in targets(ranked.method)
    )


def _has_unchecked_answers(ranked: Ranked) -> bool:
    """A server's answer without a label counted as a probability, and a token could count twice."""
    servers = [node for _, node in nodes(ranked.method) if isinstance(node, dict) and "api" in node]
    if not servers:
        return False
    are_probabilities = all(node.get("relevance") != "expected" for node in targets(ranked.method))
    is_pointwise = ranked.method["_target_"].endswith(("Generation", "Contrastive", "Aggregation"))
    has_excess = are_probabilities and is_pointwise and any(s > 1.01 for s in ranked.scores())
    return has_excess or ranked.lacks_labels()


def _parses_generated_rankings(ranked: Ranked) -> bool:
    return any(
        node["_target_"] == "gccp.rankers.tourrank.TourRank" or node.get("mode") == "generation"
        for node in targets(ranked.method)
    )


def _has_windows_in_other_scripts(ranked: Ranked) -> bool:
    return ranked.has_windows and not ranked.has_plain_text


def _has_windowed_anchors(ranked: Ranked) -> bool:
    anchors = (node["_target_"] for node in targets(ranked.method) if "_anchor_" in node)
    written = (*_SUMMARIES, "gccp.anchors.synthetic")
    return ranked.has_windows and not all(anchor.startswith(written) for anchor in anchors)


CORRECTIONS = (
    Correction(
        "measures-apart",
        "its measures were computed in one call, which could give one of them a wrong value",
        wrong_measures=_measures_computed_together,
    ),
    Correction(
        "all-queries",
        "a mean left out some queries",
        wrong_measures=_measures_with_missing_queries,
    ),
    Correction(
        "certain-scores",
        "a probability of exactly 0 or 1 counted as less certain than one close to it",
        affects_ranking=_has_certain_score,
    ),
    Correction(
        "paragraphs",
        "its anchors' sentences were not split at paragraphs, headings and list items",
        affects_ranking=_summarises_paragraphs,
    ),
    Correction(
        "checked-answers",
        "a server's answer without a label, or with a repeated token, was scored unchecked",
        affects_ranking=_has_unchecked_answers,
    ),
    Correction(
        "written-orders",
        "generated rankings were misread if they had list numbers, reasoning or ids from 0",
        affects_ranking=_parses_generated_rankings,
    ),
    Correction(
        "readable-windows",
        "a document's window could be mostly in a script that the model cannot read",
        affects_ranking=_has_windows_in_other_scripts,
    ),
    Correction(
        "anchor-openings",
        "an anchor that was a whole document was replaced by that document's best window",
        affects_ranking=_has_windowed_anchors,
    ),
)


def ranking_faults(run: "StoredRun") -> list[str]:
    """Why the run's ranking may be wrong, if it was stored before a correction that affects it."""

    def lacks_labels() -> bool:
        counts = run.evidence.get("counts", {})
        answers = counts.get("labels", {}).values()
        some_lack = any(found["with_a_label"] < found["answers"] for found in answers)
        return some_lack or bool(counts.get("queries_without_a_label"))

    method = run.identity["method"]
    has_windows = "long_documents" in run.identity
    has_plain_text = run.description.dataset in SINGLE_LINE_DATASETS
    ranked = Ranked(
        method, has_plain_text, lambda: _component_scores(run), has_windows, lacks_labels
    )
    return [fix.fault for fix in _missing_corrections(run) if fix.affects_ranking(ranked)]


def wrong_measures(run: "StoredRun") -> list[str]:
    """The run's stored measures that must be computed again from its run file."""
    if len(run.identity["measures"]) == 1:  # nDCG@10 alone has always been right
        return []
    return list(
        dict.fromkeys(m for fix in _missing_corrections(run) for m in fix.wrong_measures(run))
    )


def _missing_corrections(run: "StoredRun") -> list[Correction]:
    return [fix for fix in CORRECTIONS if fix.name not in run.provenance.get("corrections", ())]


def _component_scores(run: "StoredRun") -> Iterator[float]:
    for name in run.provenance["components"].values():
        for line in run.read(name).splitlines():
            yield float(line.split()[4])
