"""Decides which runs a table or figure leaves out. Each rule gives them with its reason."""

from collections.abc import Sequence
from functools import partial

from .run import Run, by_data

LeftOut = dict[Run, str]  # the reason, with the option that shows the run


def comparable(runs: Sequence[Run], full: bool = False) -> tuple[list[Run], LeftOut]:
    """The runs to show, at most one for each model, method and set of data, and those left out.

    With `full`, a first stage stays even if no other run is on its dataset.
    """
    left_out = {run: "on one query (see gccp runs)" for run in runs if run.judged < 2}
    alone = partial(_first_stages_alone, full=full)
    for rule in (_repeated, _with_earlier_judgments, alone, _redundant_samples):
        left_out |= rule([run for run in runs if run not in left_out])
    kept = [run for run in runs if run not in left_out]
    return kept, {run: why for run, why in left_out.items() if why and run.kind != "first stage"}


def _repeated(runs: Sequence[Run]) -> LeftOut:
    """A live run is preferred to a replay, a batched one to a latency run, and then the latest.

    An exact copy of the run that is shown needs no reason.
    """
    shown: dict[object, Run] = {}
    left_out = {}
    by_preference = sorted(runs, key=lambda r: (r.kind == "stored", -r.is_latency_run, r.finished))
    for run in reversed(by_preference):
        other = shown.setdefault((run.model_key, run.method, run.data, run.repetition), run)
        is_copy = other.ranking == run.ranking and abs(other.overall() - run.overall()) < 1e-9
        if other is not run:
            left_out[run] = "" if is_copy else f"that another run replaces (see --hash {run.hash})"
    return left_out


def _with_earlier_judgments(runs: Sequence[Run]) -> LeftOut:
    """If two sets of data differ only in their judgments, the later one has the corrected qrels."""
    latest = {data[:-1]: data for data in reversed(by_data(runs))}
    return {
        run: f"with earlier judgments (see --qrels {run.qrels_hash[:8]})"
        for run in runs
        if run.data != latest[run.data[:-1]]
    }


def _redundant_samples(runs: Sequence[Run]) -> LeftOut:
    """A sample is redundant if it was only timed, or if all of its rows exist on more queries."""
    left_out: LeftOut = {}
    for group in (group for group in by_data(runs).values() if group[0].is_sample):
        sample = group[0]
        larger = [r for r in runs if _setting(r) == _setting(sample) and r.size > sample.size]
        rows = {(run.model, run.method) for run in larger}
        is_timed = all(run.is_latency_run for run in group if run.models)
        if larger and (
            is_timed or all((r.model, r.method) in rows or r.is_first_stage for r in group)
        ):
            reason = f"on {sample.dataset}'s {sample.extent} (see --limit {sample.size})"
            left_out |= dict.fromkeys(group, reason)
    return left_out


def _first_stages_alone(runs: Sequence[Run], full: bool) -> LeftOut:
    """BM25 is quick to run everywhere, and a column with nothing else compares nothing."""
    reranked = {run.data for run in runs if not run.is_first_stage}
    datasets = {data[0] for data in reranked}
    return {
        run: "of the first stage alone (see --method bm25)"
        for run in runs
        if run.data not in reranked and (run.dataset in datasets if full else reranked)
    }


def _setting(run: Run) -> tuple[object, ...]:
    return run.dataset, run.first_stage, run.description.depth
