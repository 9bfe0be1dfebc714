"""Sorts runs by their queries, candidates, texts and judgments: each such set is a column.

A column gets its name in three steps. Sets that add nothing are dropped. Of those left under one
dataset and first stage, the one nearest to the whole dataset takes the plain name. Each other one
is named by what sets it apart, as in `dl19 first 10` or `dl19 (depth 20)`.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from gccp.data.first_stages import BM25

from .names import Namesakes, data_traits, told_apart
from .omissions import Omissions
from .paper import DEPTH, WHOLE, has_all_queries, is_as_in_paper
from .run import AnalysedRun


@dataclass(eq=False)
class Data:
    """The runs on one set of data."""

    runs: list[AnalysedRun] = field(default_factory=list)

    @property
    def example(self) -> AnalysedRun:
        return self.runs[0]

    @property
    def first_stage(self) -> AnalysedRun | None:
        return next((run for run in self.runs if run.is_first_stage), None)

    @cached_property
    def first_stage_name(self) -> str:
        """The user may have renamed it since the first runs."""
        rerankings = [run for run in self.runs if not run.is_fusion] or self.runs
        return max(rerankings, key=lambda run: run.age).first_stage

    @property
    def is_sample(self) -> bool:
        return self.example.is_cut and not has_all_queries(self.example)

    @property
    def rows(self) -> set[tuple[str, str]]:
        return {(run.model, run.variant) for run in self.runs if not run.is_first_stage}


def grouped(runs: Sequence[AnalysedRun]) -> list[Data]:
    groups: dict[object, Data] = defaultdict(Data)
    for run in runs:
        if not run.is_fusion:
            groups[run.data].runs.append(run)
    # A fusion brings its own candidates and reads no text, so the same judgments are enough.
    for run in filter(lambda run: run.is_fusion, runs):
        fitting = [data for data in groups.values() if _judged(data.example) == _judged(run)]
        for data in fitting or [groups[run.data]]:
            data.runs.append(run)
    return list(groups.values())


def by_column_name(groups: Sequence[Data], omissions: Omissions) -> dict[str, Data]:
    groups = _with_latest_judgments(groups, omissions)
    by_title = defaultdict(list)
    for data in groups:
        by_title[_title(data, groups)].append(data)
    columns: dict[str, Data] = {}
    for title, namesakes in by_title.items():
        columns |= _named(title, _without_idle_samples(namesakes, omissions))
    return columns


def _title(data: Data, groups: Sequence[Data]) -> str:
    """The dataset's name, with the first stage's wherever a reader could take it for another."""
    dataset = data.example.dataset
    first_stages = {other.first_stage_name for other in groups if other.example.dataset == dataset}
    is_plain = data.first_stage_name == BM25 or (dataset not in WHOLE and len(first_stages) == 1)
    return dataset if is_plain else f"{dataset} ({data.first_stage_name})"


def _named(title: str, groups: Sequence[Data]) -> dict[str, Data]:
    main = _nearest_to_whole(groups)
    namesakes: Namesakes[tuple[str, ...]] = defaultdict(dict)
    for data in groups:
        is_main_size = main and main.is_sample and main.example.size == data.example.size
        is_named_by_size = data.is_sample and not is_main_size
        name = f"{title} first {data.example.size}" if is_named_by_size else title
        namesakes[name][data.example.data] = data_traits(data.runs)
    names = told_apart(namesakes)
    columns = {}
    for data in groups:
        name = names[data.example.data]
        if data is main:
            name = title
        elif name == title:
            name = f"{title} (default settings)"
        columns[name] = data
    return columns


def _nearest_to_whole(groups: Sequence[Data]) -> Data | None:
    """None if two are equally near, since the plain name would then be a guess."""
    best = max(map(_nearness, groups), default=None)
    nearest = [data for data in groups if _nearness(data) == best]
    return nearest[0] if len(nearest) == 1 else None


def _nearness(data: Data) -> tuple[bool, bool, int, bool, bool]:
    """Each of these counts only where all before it are equal."""
    run = data.example
    is_whole = is_as_in_paper(run, data.first_stage)
    sample_size = run.size if data.is_sample else 0
    is_prepared = any(f"dataset={run.dataset}" in r.provenance["overrides"] for r in data.runs)
    return is_whole, not data.is_sample, sample_size, run.description.depth == DEPTH, is_prepared


def _judged(run: AnalysedRun) -> tuple[object, ...]:
    return run.dataset, run.description.depth, run.data[-1]


def _with_latest_judgments(groups: Sequence[Data], omissions: Omissions) -> list[Data]:
    """Of data that differ in their judgments alone, the later one has the corrected qrels."""
    newest_first = sorted(groups, key=lambda data: max(run.age for run in data.runs), reverse=True)
    latest: dict[object, Data] = {}
    for data in newest_first:
        *candidates, qrels = data.example.data
        if tuple(candidates) in latest:
            omissions.add(data.runs, "with earlier judgments", f"--qrels {qrels[:8]}")
        else:
            latest[tuple(candidates)] = data
    return [data for data in groups if data in latest.values()]


def _without_idle_samples(groups: Sequence[Data], omissions: Omissions) -> list[Data]:
    kept = []
    for data in groups:
        reason = _reason_to_drop(data, groups)
        if reason:
            omissions.add(data.runs, reason, f"--limit {data.example.description.limit or 'null'}")
        else:
            kept.append(data)
    return kept


def _reason_to_drop(data: Data, groups: Sequence[Data]) -> str | None:
    run = data.example
    depth = run.description.depth
    same_depth = [other for other in groups if other.example.description.depth == depth]
    # BM25 is quick to run on all queries, and must not take the column from the models' sample.
    if not data.rows and any(other.rows and other.is_sample for other in same_depth):
        return "of the first stage alone"
    larger = [other for other in same_depth if other.example.size > run.size]
    if not (data.is_sample and larger):
        return None
    # A sample that was only timed gives seconds, and says little of quality.
    is_timed = all(r.description.timing == "latency" for r in data.runs if r.models)
    has_no_new_row = data.rows <= set().union(*(other.rows for other in larger))
    return f"on {run.dataset}'s {run.extent}" if is_timed or has_no_new_row else None
