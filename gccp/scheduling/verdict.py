"""The one place that judges whether rankings are the model's. docs/evidence.md has the rules."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gccp.errors import GccpError
from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Field
from gccp.scheduling.evidence import UNREADABLE, Answers, Evidence, Seen, Tally

WEAK_LABEL_SHARE = 0.2
MANY_LABELS_MISSING = 0.1
MANY_DOCUMENTS_CUT = 1 / 3
MUCH_TEXT_CUT = 0.1
MANY_DOCUMENTS_UNKNOWN = 0.05
# With this many queries and answers and no label yet, the rest of a run is not worth paying for.
HOPELESS_QUERIES, HOPELESS_ANSWERS = 5, 500

OWN_LIMIT = "the method's limit"
ANOTHER_MODEL = "Choose a model that was trained on this language, such as a multilingual one."
OTHER_LABELS = (
    "If the model thinks before it answers, switch that off with model.extra_body (see "
    "docs/models.md). Otherwise set the prompt's labels, as in prompts.rg-yn.labels, to the words "
    "that it answers with."
)


@dataclass(frozen=True)
class Verdict:
    counts: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def judge(
    by_query: Sequence[tuple[str, Evidence]], cut_as_in_paper: bool = False, windows: bool = False
) -> Verdict:
    """Raises if no query has evidence. Queries for which no model was asked are not judged."""
    asked = [(query, own) for query, own in by_query if own.answers]
    verdict = Verdict({"queries": len(asked)})
    sound = _with_evidence(asked, verdict)
    _judge_labels(sound, verdict)
    _judge_cuts([own for _, own in asked], verdict, cut_as_in_paper, windows)
    _judge_script(sound, verdict)
    _judge_separation(sound, verdict)
    return verdict


def refuse_unreadable(models: Iterable[LanguageModel], queries: Sequence[str]) -> None:
    """Finds before a run what `judge` would find after it."""
    for model in models:
        fields = (Field(query, 128) for query in queries)
        if queries and all(Seen(one, model.fit(one)).unknown > UNREADABLE for one in fields):
            raise _unreadable()


def refuse_hopeless(so_far: Sequence[Evidence]) -> None:
    """Stops a run early if none of its many answers has held a label."""
    asked = [own for own in so_far if own.answers]
    answers = sum(one.asked_for_labels for own in asked for one in own.answers.values())
    if len(asked) >= HOPELESS_QUERIES and answers >= HOPELESS_ANSWERS:
        for name, own in _by_component(asked).items():
            if all(one.lack_labels for one in own) and len(own) >= HOPELESS_QUERIES:
                raise _no_labels(name, own)


def _with_evidence(asked: Sequence[tuple[str, Evidence]], verdict: Verdict) -> list[Evidence]:
    unreadable = [query for query, own in asked if own.is_unreadable]
    unlabelled = [query for query, own in asked if own.lacks_labels and not own.is_unreadable]
    sound = [own for _, own in asked if not (own.is_unreadable or own.lacks_labels)]
    if unreadable and not sound:
        raise _unreadable()
    if unlabelled and not sound:
        for name, own in _by_component(own for _, own in asked).items():
            if lacking := [one for one in own if one.lack_labels]:
                raise _no_labels(name, lacking)
    verdict.counts.update(unreadable_queries=unreadable, queries_without_a_label=unlabelled)
    for queries, cause, remedy in (
        (unreadable, "the model cannot read the script of the text", ANOTHER_MODEL),
        (unlabelled, "no answer held a label", OTHER_LABELS),
    ):
        if queries:
            verdict.warnings.append(
                f"The ranking of {len(queries):,} of {len(asked):,} queries, such as "
                f"{queries[0][:60]!r}, is not the model's, because {cause}. {remedy}"
            )
    return sound


def _judge_labels(sound: Sequence[Evidence], verdict: Verdict) -> None:
    verdict.counts["labels"] = {}
    for name, own in _by_component(sound).items():
        if blank := sum(one.blank for one in own):
            verdict.warnings.append(
                f"{blank:,} answers that the model wrote for {name} were empty or only thinking. "
                "Switch its thinking off with model.extra_body, or choose another model."
            )
        if not (answers := sum(one.asked_for_labels for one in own)):
            continue
        share = sum(one.label_share for one in own) / answers
        missing, labels = sum(one.missing_labels for one in own), sum(one.labels for one in own)
        verdict.counts["labels"][name] = {
            "answers": answers,
            "with_a_label": sum(one.with_a_label for one in own),
            "mean_share": share,
            "missing": missing,
        }
        if share < WEAK_LABEL_SHARE:
            verdict.warnings.append(
                f"In {answers:,} answers for {name}, the labels held only {share:.1%} of the "
                f"model's probability on average, so its scores may be noise. {OTHER_LABELS}"
            )
        elif missing:
            (verdict.warnings if missing >= MANY_LABELS_MISSING * labels else verdict.notes).append(
                f"{missing:,} labels were missing from the answers for {name}, out of {labels:,}, "
                "and were ranked last. If a server left them out, raise model.top_logprobs."
            )


def _judge_cuts(asked: Sequence[Evidence], verdict: Verdict, expected: bool, windows: bool) -> None:
    queries, documents = _tallies(asked)
    lost = documents.lost / max(documents.characters, 1)
    verdict.counts.update(
        cut_queries=queries.cut,
        documents=documents.texts,
        cut_documents=documents.cut,
        share_of_text_cut=lost,
    )
    if queries.tightest:
        limit, key = queries.tightest
        (verdict.notes if expected else verdict.warnings).append(
            f"{queries.cut:,} of {queries.texts:,} queries were cut at {limit:,} tokens. "
            f"Raise {key or OWN_LIMIT} to have them read whole."
        )
    if not documents.tightest:
        return
    limit, key = documents.tightest
    some = f"{documents.cut:,} of {documents.texts:,} documents"
    if windows:
        verdict.notes.append(f"The model read the best {limit:,} tokens of {some}.")
    elif expected:
        verdict.notes.append(f"{some} were cut at {limit:,} tokens, as in the paper's setting.")
    else:
        is_much = documents.cut > MANY_DOCUMENTS_CUT * documents.texts or lost > MUCH_TEXT_CUT
        (verdict.warnings if is_much else verdict.notes).append(
            f"{some} were cut at {limit:,} tokens, so the model did not see {lost:.0%} of the "
            f"text. Raise {key or OWN_LIMIT}, or set long_documents=best-window."
        )


def _judge_script(sound: Sequence[Evidence], verdict: Verdict) -> None:
    queries, documents = _tallies(sound)
    in_queries, in_documents = queries.partly_unknown, documents.partly_unknown
    share = (queries.unknown + documents.unknown) / max(queries.letters + documents.letters, 1)
    verdict.counts.update(
        partly_unknown_queries=in_queries,
        partly_unknown_documents=in_documents,
        share_of_text_unknown=share,
    )
    if in_queries or in_documents > MANY_DOCUMENTS_UNKNOWN * documents.texts:
        verdict.warnings.append(
            f"The model cannot read parts of {in_queries:,} of {queries.texts:,} queries and "
            f"{in_documents:,} of {documents.texts:,} documents: {share:.1%} of all letters are "
            f"unknown to its tokenizer. {ANOTHER_MODEL}"
        )


def _judge_separation(sound: Sequence[Evidence], verdict: Verdict) -> None:
    """Copies of one text are rightly tied."""
    varied = [own for own in sound if own.documents.texts > 1]
    alike = {
        name: count
        for name, own in _by_component(varied).items()
        if (count := sum(one.are_alike for one in own))
    }
    verdict.counts["unseparated_queries"] = alike
    if count := sum(any(one.are_alike for one in own.answers.values()) for own in varied):
        verdict.warnings.append(
            f"{', '.join(alike)} separated nothing in {count:,} of {len(varied):,} queries: "
            "the candidates all tied, or every comparison came out the same, so their order is "
            "not the model's judgment. Choose a larger model or another method."
        )


def _unreadable() -> GccpError:
    return GccpError(
        "The model cannot read this script: most letters of the query or of every document are "
        f"unknown to its tokenizer. {ANOTHER_MODEL}"
    )


def _no_labels(name: str, lacking: Sequence[Answers]) -> GccpError:
    count = sum(one.asked_for_labels for one in lacking)
    written = next((one.written_instead for one in lacking if one.written_instead), None)
    instead = f": the model began with {written!r}" if written else ""
    return GccpError(
        f"None of the {count:,} answers for {name} holds a label{instead}. {OTHER_LABELS}"
    )


def _by_component(evidence: Iterable[Evidence]) -> Mapping[str, list[Answers]]:
    found: dict[str, list[Answers]] = {}
    for own in evidence:
        for name, answers in own.answers.items():
            found.setdefault(name, []).append(answers)
    return found


def _tallies(evidence: Sequence[Evidence]) -> tuple[Tally, Tally]:
    """Of the queries, and of the documents."""
    return Tally.total(one.query for one in evidence), Tally.total(
        one.documents for one in evidence
    )
