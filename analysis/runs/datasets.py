"""Sorts runs by their queries, candidates, texts and judgments. Each such set is a column."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from gccp.data.first_stages import BM25
from gccp.data.paper_datasets import PAPER_DATASETS

from .names import Namesakes, typed_settings, unique_names
from .omissions import Omissions
from .run import Run

PAPER_DEPTH = 100
BM25_TOLERANCE = 2e-4  # the paper's last digit is not always rounded


@dataclass(eq=False)
class Dataset:
    """The runs on one set of data.

    Attributes:
        is_main: Whether it is the nearest to the whole dataset, among those with its name and
            first stage. Averages use that one.
    """

    runs: list[Run] = field(default_factory=list)
    is_main: bool = False

    @property
    def example(self) -> Run:
        return self.runs[0]

    @cached_property
    def first_stage(self) -> str:
        """The latest run's name for it, since the user may have renamed it."""
        rerankings = [run for run in self.runs if not run.is_fusion] or self.runs
        return max(rerankings, key=lambda run: run.finished).first_stage

    @property
    def has_all_queries(self) -> bool:
        """Outside the paper's datasets, only `limit` can tell."""
        paper = PAPER_DATASETS.get(self.example.dataset)
        return self.example.judged == paper.queries if paper else not self.example.is_cut

    @property
    def is_sample(self) -> bool:
        return self.example.is_cut and not self.has_all_queries

    @property
    def is_as_in_paper(self) -> bool:
        """A name is not enough, since any folder can be called dl19."""
        run = self.example
        paper = PAPER_DATASETS.get(run.dataset)
        if not (paper and self.has_all_queries and run.description.depth == PAPER_DEPTH):
            return False
        errors = [abs(r.score - paper.reported_bm25) for r in self.runs if r.is_first_stage]
        is_bm25 = self.first_stage == BM25 and max(errors, default=0) < BM25_TOLERANCE
        return is_bm25 and not run.judged_by

    @property
    def rows(self) -> set[tuple[str, str]]:
        return {(run.model, run.method) for run in self.runs if not run.is_first_stage}


def named_datasets(runs: Sequence[Run], omissions: Omissions | None = None) -> dict[str, Dataset]:
    """The sets of data by name, such as `dl19`, `dl19 first 10` or `dl19 (depth 20)`.

    With `omissions`, the sets that add nothing to a table are left out, and noted there.
    """
    datasets = _grouped(runs)
    if omissions:
        datasets = _without_idle_samples(_with_latest_judgments(datasets, omissions), omissions)
    by_title = defaultdict(list)
    for dataset in datasets:
        by_title[_title(dataset, datasets)].append(dataset)
    named: dict[str, Dataset] = {}
    for title, group in by_title.items():
        nearest = [d for d in group if _nearness(d) == max(map(_nearness, group))]
        # If two are equally near, the choice would be a guess.
        nearest[0].is_main = len(nearest) == 1
        named |= _unique(title, group)
    places = {name: place for place, name in enumerate(PAPER_DATASETS)}
    order = sorted(named, key=lambda n: (places.get(named[n].example.dataset, len(places)), n))
    return {name: named[name] for name in order}


def _grouped(runs: Sequence[Run]) -> list[Dataset]:
    groups: dict[object, Dataset] = defaultdict(Dataset)
    for run in sorted(runs, key=lambda run: run.is_fusion):
        # A fusion brings its own candidates and reads no text, so the same judgments are enough.
        candidates = groups.values() if run.is_fusion else ()
        fitting = [found for found in candidates if _judged(found.example) == _judged(run)]
        for dataset in fitting or [groups[run.data]]:
            dataset.runs.append(run)
    return list(groups.values())


def _judged(run: Run) -> tuple[object, ...]:
    return run.dataset, run.description.depth, run.qrels_hash


def _title(dataset: Dataset, datasets: Sequence[Dataset]) -> str:
    """The dataset's name, with the first stage's wherever a reader could take it for another."""
    name = dataset.example.dataset
    stages = {other.first_stage for other in datasets if other.example.dataset == name}
    is_plain = dataset.first_stage == BM25 or (name not in PAPER_DATASETS and len(stages) == 1)
    return name if is_plain else f"{name} ({dataset.first_stage})"


def _nearness(dataset: Dataset) -> tuple[object, ...]:
    """How near it is to the whole dataset. Each item counts only where those before are equal."""
    run = dataset.example
    return (
        dataset.is_as_in_paper,
        not dataset.is_sample,
        run.size if dataset.is_sample else 0,
        run.description.depth == PAPER_DEPTH,
        any(typed_settings(other).get("dataset") == run.dataset for other in dataset.runs),
    )


def _unique(title: str, group: Sequence[Dataset]) -> dict[str, Dataset]:
    """The main one has the plain name, and the others add what sets them apart."""
    plain = {}
    namesakes: Namesakes[tuple[str, ...]] = defaultdict(dict)
    for dataset in group:
        run = dataset.example
        extent = f" first {run.size}" if dataset.is_sample else f" ({run.extent})"
        plain[dataset] = title if dataset.has_all_queries else title + extent
        namesakes[plain[dataset]][run.data] = _traits(dataset)
    names = unique_names(namesakes)
    taken = {plain[dataset]: dataset for dataset in group if dataset.is_main}
    for dataset in (dataset for dataset in group if not dataset.is_main):
        name = names[dataset.example.data]
        taken[f"{name} (default settings)" if name in taken else name] = dataset
    return taken


def _traits(dataset: Dataset) -> list[str]:
    """Its depth, and the dataset's settings that all of its runs were given."""
    first, *others = map(typed_settings, dataset.runs)
    shared = [
        f"{key.removeprefix('dataset.')}={value}"
        for key, value in first.items()
        if key.startswith("dataset") and key != "dataset.mirror"
        if all(other.get(key) == value for other in others)
    ]
    return [f"depth {dataset.example.description.depth}", *shared]


def _with_latest_judgments(datasets: Sequence[Dataset], omissions: Omissions) -> list[Dataset]:
    """Of data that differ in their judgments alone, the later one has the corrected qrels."""
    latest: dict[object, Dataset] = {}
    for dataset in sorted(datasets, key=lambda d: max(r.finished for r in d.runs), reverse=True):
        run = dataset.example
        if latest.setdefault(run.data[:-1], dataset) is not dataset:
            omissions.add(dataset.runs, "with earlier judgments", f"--qrels {run.qrels_hash[:8]}")
    return list(latest.values())


def _without_idle_samples(datasets: Sequence[Dataset], omissions: Omissions) -> list[Dataset]:
    alike = defaultdict(list)
    for dataset in datasets:
        run = dataset.example
        alike[run.dataset, dataset.first_stage, run.description.depth].append(dataset)
    kept = []
    for group in alike.values():
        for dataset in group:
            if reason := _reason_to_drop(dataset, group):
                limit = dataset.example.description.limit or "null"
                omissions.add(dataset.runs, reason, f"--limit {limit}")
            else:
                kept.append(dataset)
    return kept


def _reason_to_drop(dataset: Dataset, group: Sequence[Dataset]) -> str | None:
    run = dataset.example
    # BM25 is quick to run on all queries, and must not take the column from the models' sample.
    if not dataset.rows and any(other.rows and other.is_sample for other in group):
        return "of the first stage alone"
    larger = [other.rows for other in group if other.example.size > run.size]
    # A sample that was only timed gives seconds, and says little of quality.
    is_timed = all(other.description.timing == "latency" for other in dataset.runs if other.models)
    if dataset.is_sample and larger and (is_timed or dataset.rows <= set().union(*larger)):
        return f"on {run.dataset}'s {run.extent}"
    return None
