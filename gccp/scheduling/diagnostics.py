"""Checks the evidence for rankings. docs/troubleshooting.md has the rules."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gccp.errors import GccpError, Unavailable
from gccp.lm.base import LanguageModel
from gccp.lm.prompt import MODELS_LENGTH, Field
from gccp.scheduling.evidence import Answers, Evidence, Tally

# Thresholds between a note and a warning. They change no ranking.
WEAK_LABEL_SHARE = 0.2
MANY_LABELS_MISSING = 0.1
MANY_DOCUMENTS_CUT = 1 / 3
MUCH_TEXT_CUT = 0.1
MANY_DOCUMENTS_UNKNOWN = 0.05
# With this many queries and answers and no label yet, the rest of a run is not worth paying for.
EARLY_STOP_QUERIES = 5
EARLY_STOP_ANSWERS = 500

PAPERS_LIMIT = 128
QUERY_TOKENS = 256  # this much of a query decides whether a model can read its script
METHODS_LIMIT = "the method's limit"
ANOTHER_MODEL = "Choose a model that was trained on this language, such as a multilingual one."
OTHER_LABELS = (
    "If the model thinks before it answers, switch that off with model.extra_body (see "
    "docs/models.md). Otherwise set the prompt's labels, as in prompts.rg-yn.labels, to the words "
    "that it answers with."
)


@dataclass(frozen=True)
class Diagnostics:
    counts: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def diagnose(
    by_query: Sequence[tuple[str, Evidence]], cut_as_in_paper: bool = False
) -> Diagnostics:
    """The counts and warnings for these queries. It raises if none of them has evidence."""
    asked = [(query, found) for query, found in by_query if found.answers or found.unreadable]
    diagnostics = Diagnostics({"queries": len(asked)})
    usable = _with_evidence(asked, diagnostics)
    _check_labels(usable, diagnostics)
    _check_cuts([evidence for _, evidence in asked], diagnostics, cut_as_in_paper)
    _check_script(usable, diagnostics)
    _check_ties(usable, diagnostics)
    return diagnostics


def refuse_unreadable(models: Iterable[LanguageModel], queries: Sequence[str]) -> None:
    """Refuses a run before it begins if a model can read none of its queries."""
    for model in models:
        if queries and all(
            model.fit(Field(query, QUERY_TOKENS)).is_unreadable for query in queries
        ):
            raise _unreadable()


class LabelCheck:
    """Stops a run early if none of its many answers has held a label."""

    def __init__(self) -> None:
        self._finished: list[Evidence] = []
        self._has_seen_labels = False

    def add(self, finished: Evidence) -> None:
        if finished.answers and not self._has_seen_labels:
            self._has_seen_labels = not finished.lacks_labels
            self._finished.append(finished)

    def refuse_if_no_labels(self, active: Sequence[Evidence] = ()) -> None:
        if self._has_seen_labels:
            return
        by_component = _by_component([*self._finished, *active])
        counts = (
            found.asked_for_labels for by_query in by_component.values() for found in by_query
        )
        if sum(counts) < EARLY_STOP_ANSWERS:
            return
        for name, by_query in by_component.items():
            if len(by_query) >= EARLY_STOP_QUERIES and all(found.lack_labels for found in by_query):
                raise _no_labels(name, by_query)


def _with_evidence(
    asked: Sequence[tuple[str, Evidence]], diagnostics: Diagnostics
) -> list[Evidence]:
    unreadable = [query for query, evidence in asked if evidence.is_unreadable]
    unlabelled = [
        query for query, evidence in asked if evidence.lacks_labels and not evidence.is_unreadable
    ]
    usable = [
        evidence for _, evidence in asked if not (evidence.is_unreadable or evidence.lacks_labels)
    ]
    if unreadable and not usable:
        raise _unreadable()
    if unlabelled and not usable:
        for name, by_query in _by_component(evidence for _, evidence in asked).items():
            lacking = [answered for answered in by_query if answered.lack_labels]
            if lacking:
                raise _no_labels(name, lacking)
    diagnostics.counts.update(unreadable_queries=unreadable, queries_without_a_label=unlabelled)
    for queries, cause, remedy in (
        (unreadable, "the model cannot read the script of the text", ANOTHER_MODEL),
        (unlabelled, "no answer held a label", OTHER_LABELS),
    ):
        if queries:
            diagnostics.warnings.append(
                f"The ranking of {len(queries):,} of {len(asked):,} queries, such as "
                f"{queries[0][:60]!r}, is arbitrary, because {cause}. {remedy}"
            )
    return usable


def _check_labels(usable: Sequence[Evidence], diagnostics: Diagnostics) -> None:
    diagnostics.counts["labels"] = {}
    for name, by_query in _by_component(usable).items():
        blank = sum(answered.blank for answered in by_query)
        if blank:
            diagnostics.warnings.append(
                f"{blank:,} answers that the model wrote for {name} were empty or only thinking. "
                "Switch its thinking off with model.extra_body, or choose another model."
            )
        if any(answered.asked_for_labels for answered in by_query):
            _check_labels_of(name, by_query, diagnostics)


def _check_labels_of(name: str, by_query: Sequence[Answers], diagnostics: Diagnostics) -> None:
    answers = sum(answered.asked_for_labels for answered in by_query)
    share = sum(answered.label_share for answered in by_query) / answers
    missing = sum(answered.missing_labels for answered in by_query)
    labels = sum(answered.labels for answered in by_query)
    without_label = sum(answered.without_label for answered in by_query)
    unclear = sum(answered.unclear for answered in by_query)
    diagnostics.counts["labels"][name] = {
        "answers": answers,
        "with_a_label": sum(answered.with_a_label for answered in by_query),
        "mean_share": share,
        "missing": missing,
        "unclear": unclear,
    }
    if without_label:
        diagnostics.warnings.append(
            f"{without_label:,} of {answers:,} answers for {name} were empty or held no label, so "
            "their documents got its lowest score. Empty answers are not cached."
        )
    if unclear:
        diagnostics.warnings.append(
            f"{unclear:,} of {answers:,} rankings that the model wrote for {name} were ambiguous, "
            "and the likeliest reading was used. Choose a model that follows the format."
        )
    if share < WEAK_LABEL_SHARE:
        diagnostics.warnings.append(
            f"In {answers:,} answers for {name}, the labels held only {share:.1%} of the "
            f"model's probability on average, so its scores may be noise. {OTHER_LABELS}"
        )
    elif missing:
        is_many = missing >= MANY_LABELS_MISSING * labels
        (diagnostics.warnings if is_many else diagnostics.notes).append(
            f"{missing:,} labels were missing from the answers for {name}, out of {labels:,}, "
            "and were ranked last. If a server left them out, raise model.top_logprobs."
        )


def _check_cuts(asked: Sequence[Evidence], diagnostics: Diagnostics, expected: bool) -> None:
    queries, documents = _tallies(asked)
    lost = documents.lost / max(documents.characters, 1)
    diagnostics.counts.update(
        cut_queries=queries.cut,
        documents=documents.texts,
        cut_documents=documents.cut,
        share_of_text_cut=lost,
    )
    if queries.tightest:
        limit, key = queries.tightest
        (diagnostics.notes if expected else diagnostics.warnings).append(
            f"{queries.cut:,} of {queries.texts:,} queries were cut at {limit:,} tokens. "
            f"Raise {key or METHODS_LIMIT} to have them read whole."
        )
    if not documents.tightest:
        return
    limit, key = documents.tightest
    some = f"{documents.cut:,} of {documents.texts:,} documents"
    if documents.windowed == documents.cut:
        has_several = any(evidence.windows for evidence in asked)
        remedy = "max_windows" if has_several else key.replace(MODELS_LENGTH, "")
        diagnostics.notes.append(
            f"The model read only the best-matching windows of {some}, and did not see {lost:.0%} "
            "of the text." + (f" To have more read, raise {remedy}." if remedy else "")
        )
    elif expected:
        as_in_paper = ", as in the paper" if limit <= PAPERS_LIMIT else ""
        diagnostics.notes.append(f"{some} were cut at {limit:,} tokens{as_in_paper}.")
    else:
        is_much = documents.cut > MANY_DOCUMENTS_CUT * documents.texts or lost > MUCH_TEXT_CUT
        remedy = f"Raise {key or METHODS_LIMIT}, or"
        if key == MODELS_LENGTH:
            remedy = "That is the model's limit, so"
        (diagnostics.warnings if is_much else diagnostics.notes).append(
            f"{some} were cut at {limit:,} tokens, so the model did not see {lost:.0%} of the "
            f"text. {remedy} set long_documents=windows."
        )


def _check_script(usable: Sequence[Evidence], diagnostics: Diagnostics) -> None:
    queries, documents = _tallies(usable)
    in_queries = queries.partly_unknown
    in_documents = documents.partly_unknown
    share = (queries.unknown + documents.unknown) / max(queries.letters + documents.letters, 1)
    diagnostics.counts.update(
        partly_unknown_queries=in_queries,
        partly_unknown_documents=in_documents,
        share_of_text_unknown=share,
    )
    set_aside = sum(len(evidence.unreadable) for evidence in usable)
    read = sum(len(evidence.read) for evidence in usable)
    if set_aside:
        diagnostics.warnings.append(
            f"{set_aside:,} of {set_aside + read:,} documents are in a script that the "
            f"model cannot read, so they come last. {ANOTHER_MODEL}"
        )
    if in_queries or in_documents > MANY_DOCUMENTS_UNKNOWN * documents.texts:
        diagnostics.warnings.append(
            f"The model cannot read parts of {in_queries:,} of {queries.texts:,} queries and "
            f"{in_documents:,} of {documents.texts:,} documents: {share:.1%} of all letters are "
            f"unknown to its tokenizer. {ANOTHER_MODEL}"
        )


def _check_ties(usable: Sequence[Evidence], diagnostics: Diagnostics) -> None:
    """Warns of tied scores, unless the candidates are copies of one text."""
    varied = [evidence for evidence in usable if evidence.documents.texts > 1]
    alike = {}
    for name, by_query in _by_component(varied).items():
        if any(answered.are_alike for answered in by_query):
            alike[name] = sum(answered.are_alike for answered in by_query)
    diagnostics.counts["unseparated_queries"] = alike
    count = sum(any(found.are_alike for found in evidence.answers.values()) for evidence in varied)
    if count:
        diagnostics.warnings.append(
            f"{', '.join(alike)} gave all candidates the same score, or all comparisons the same "
            f"outcome, in {count:,} of {len(varied):,} queries. So the model did not rank them: "
            "choose a larger model or another method."
        )


def _unreadable() -> GccpError:
    return GccpError(
        "The model cannot read this script: most letters of the query or of every document are "
        f"unknown to its tokenizer. {ANOTHER_MODEL}"
    )


def _no_labels(name: str, lacking: Sequence[Answers]) -> GccpError:
    count = sum(answered.asked_for_labels for answered in lacking)
    written = next(
        (answered.written_instead for answered in lacking if answered.written_instead), None
    )
    instead = f": the model began with {written!r}" if written else ""
    return Unavailable(
        f"None of the {count:,} answers for {name} holds a label{instead}. {OTHER_LABELS}"
    )


def _by_component(queries: Iterable[Evidence]) -> Mapping[str, list[Answers]]:
    found: dict[str, list[Answers]] = {}
    for evidence in queries:
        for name, answers in evidence.answers.items():
            found.setdefault(name, []).append(answers)
    return found


def _tallies(queries: Sequence[Evidence]) -> tuple[Tally, Tally]:
    """What the model saw of the queries, and of the documents."""
    of_queries = Tally.total(evidence.query for evidence in queries)
    return of_queries, Tally.total(evidence.documents for evidence in queries)
