"""Sorts runs by their queries, candidates, texts and judgments: each such set is a column."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from .names import Namesakes, data_traits, told_apart
from .omissions import Omissions
from .paper import DEPTH, has_all_queries, is_as_in_paper
from .runs import AnalysedRun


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
    """A dataset's own name goes to the data that is nearest to all of it, if one is."""
    by_dataset = defaultdict(list)
    for data in _latest_judgments(groups, omissions):
        by_dataset[data.example.dataset].append(data)
    columns = {}
    for dataset, all_data in by_dataset.items():
        kept = _without_idle_samples(all_data, omissions)
        nearest = [data for data in kept if _nearness(data) == max(map(_nearness, kept))]
        main = nearest[0] if len(nearest) == 1 else None
        namesakes: Namesakes[tuple[str, ...]] = defaultdict(dict)
        for data in kept:
            is_named_by_size = data.is_sample and not _is_like(data, main)
            name = f"{dataset} first {data.example.size}" if is_named_by_size else dataset
            namesakes[name][data.example.data] = data_traits(data.runs)
        names = told_apart(namesakes)
        for data in kept:
            name = names[data.example.data]
            if data is not main and name == dataset:
                name = f"{dataset} (default settings)"
            columns[dataset if data is main else name] = data
    return columns


def _is_like(data: Data, main: Data | None) -> bool:
    return main is not None and main.is_sample and main.example.size == data.example.size


def _judged(run: AnalysedRun) -> tuple[object, ...]:
    return run.dataset, run.description.depth, run.identity["qrels"]


def _nearness(data: Data) -> tuple[bool, bool, int, bool]:
    run = data.example
    is_whole = is_as_in_paper(run, data.first_stage)
    sample_size = run.size if data.is_sample else 0
    return is_whole, not data.is_sample, sample_size, run.description.depth == DEPTH


def _latest_judgments(groups: Sequence[Data], omissions: Omissions) -> list[Data]:
    """Of data that differ in their judgments alone, the later one has the corrected qrels."""
    latest: dict[object, Data] = {}
    for data in sorted(groups, key=lambda data: max(run.age for run in data.runs), reverse=True):
        *candidates, qrels = data.example.data
        if latest.setdefault(tuple(candidates), data) is not data:
            omissions.add(data.runs, "with earlier judgments", f"--qrels {qrels[:8]}")
    return [data for data in groups if data in latest.values()]


def _without_idle_samples(groups: Sequence[Data], omissions: Omissions) -> list[Data]:
    """A sample needs a row that no larger set has. BM25 alone takes no column from a sample."""
    kept = []
    for data in groups:
        run = data.example
        alike = [
            other for other in groups if other.example.description.depth == run.description.depth
        ]
        larger = [other for other in alike if other.example.size > run.size]
        if not data.rows and any(other.rows and other.is_sample for other in alike):
            reason = "of the first stage alone"
        elif data.is_sample and larger and _adds_nothing(data, larger):
            reason = f"on {run.dataset}'s {run.extent}"
        else:
            kept.append(data)
            continue
        omissions.add(data.runs, reason, f"--limit {run.description.limit or 'null'}")
    return kept


def _adds_nothing(sample: Data, larger: Sequence[Data]) -> bool:
    """A sample that was only timed gives seconds, and says little of quality."""
    is_timed = all(run.description.timing == "latency" for run in sample.runs if run.models)
    return is_timed or sample.rows <= set().union(*(data.rows for data in larger))
