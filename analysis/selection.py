"""Chooses the runs that may stand in one table or figure."""

import shlex
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

from .runs import COMMAND, NO_MODEL, Run
from .table import Number

GROUPS = {
    "TREC DL": ("dl19", "dl20"),
    "BEIR": ("covid", "robust04", "touche", "scifact", "signal", "news", "dbpedia", "nfcorpus"),
}
PAPER_DATASETS = [dataset for datasets in GROUPS.values() for dataset in datasets]
MODEL_ORDER = ["flan-t5-small", "flan-t5-base", "flan-t5-large", "flan-t5-xl", "flan-ul2"]


class Column(NamedTuple):
    """One dataset, or the mean over exactly these."""

    name: str
    datasets: tuple[str, ...]


class Selection:
    """One set of candidates a dataset, and one precision a model.

    Where the runs offer a choice, the one that fills most cells wins, and `notes` names the rest.
    Runs on fewer of a dataset's queries count as a dataset of their own, such as `dl19 first 10`.
    """

    def __init__(self, runs: Iterable[Run], variants: Collection[str]) -> None:
        offered = [run for run in runs if run.variant in variants]
        kept = largest_share(offered, lambda run: (run.dataset, _size(run)), lambda run: run.data)
        kept = largest_share(kept, lambda run: run.model, lambda run: run.weights)
        kept.sort(key=lambda run: run.provenance["finished"])
        names = _extent_names(kept)
        kept = [run for run in kept if (run.dataset, _size(run)) in names]
        self._runs = {(r.model, r.variant, names[r.dataset, _size(r)]): r for r in kept}
        self._left_out = len(offered) - len(kept)
        self._missing: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
        found = {run.model for run in kept} - {NO_MODEL}
        self.models = [m for m in MODEL_ORDER if m in found] + sorted(found - set(MODEL_ORDER))
        present = set(names.values())
        self.own_datasets = sorted(present - set(PAPER_DATASETS))
        self.datasets = [name for name in PAPER_DATASETS if name in present] + self.own_datasets

    def has(self, model: str, variant: str) -> bool:
        return any((model, variant, dataset) in self._runs for dataset in self.datasets)

    def without_repeats(self) -> list[str]:
        """The datasets, but for those that are the first queries of another."""
        return [name for name in self.datasets if self._example(name).dataset == name]

    def runs(self, model: str, variant: str, column: Column) -> list[Run] | None:
        """None unless every dataset of the column is there."""
        absent = [name for name in column.datasets if (model, variant, name) not in self._runs]
        self._missing[model, variant].update(dict.fromkeys(absent))
        return None if absent else [self._runs[model, variant, name] for name in column.datasets]

    def mean(
        self,
        model: str,
        variant: str,
        column: Column,
        of: Callable[[Run], float] = lambda r: r.score,
    ) -> float | None:
        runs = self.runs(model, variant, column)
        return fmean(map(of, runs)) if runs else None

    def number(self, model: str, variant: str, column: Column) -> Number:
        return Number(self.mean(model, variant, column), can_win=self.queries(column) > 1)

    def queries(self, column: Column) -> int:
        return sum(_size(self._example(name)) for name in column.datasets if name in self.datasets)

    def heading(self, column: Column) -> str:
        """The column's name, which says so if it lacks some of a dataset's queries."""
        name = column.name if len(column.datasets) == 1 else f"{column.name} avg"
        if not set(column.datasets) <= set(self.without_repeats()):
            return name
        runs = map(self._example, column.datasets)
        limits = {_size(run) if _is_cut(run) else None for run in runs}
        if len(limits) > 1:
            return f"{name} (not all queries)"
        return f"{name} first {limit}" if (limit := limits.pop()) else name

    def all_columns(self) -> list[Column]:
        columns = []
        for group, datasets in GROUPS.items():
            columns += [*(Column(name, (name,)) for name in datasets), Column(group, datasets)]
        return columns + [Column(name, (name,)) for name in self.own_datasets]

    def summary_columns(self, groups: Iterable[str] = GROUPS) -> list[Column]:
        """The averages, and beside one that some row cannot fill, its datasets by themselves."""
        columns = []
        for group in groups:
            rows: dict[tuple[str, str], set[str]] = defaultdict(set)
            for model, variant, dataset in self._runs:
                if dataset in GROUPS[group]:
                    rows[model, variant].add(dataset)
            if any(len(own) < len(GROUPS[group]) for own in rows.values()):
                columns += [
                    Column(name, (name,)) for name in GROUPS[group] if name in self.datasets
                ]
            columns.append(Column(group, GROUPS[group]))
        return columns + [Column(name, (name,)) for name in self.own_datasets]

    def caption(self, columns: Sequence[Column] | None = None, model: str | None = None) -> str:
        """Names every model and dataset, or only those given."""
        shown = {name for column in columns or self.all_columns() for name in column.datasets}
        runs = [
            run
            for (own, _, name), run in self._runs.items()
            if name in shown and model in (None, own)
        ]
        if not runs:
            return "No runs yet."
        models = {run.model: run.weights[0] for run in runs}
        named = [m for m in self.models if m in models]
        parts = [", ".join(f"{m} ({models[m]})" if models[m] else m for m in named)]
        for dataset in filter(shown.__contains__, self.datasets):
            run = self._example(dataset)
            parts.append(f"{run.dataset}: {extent(run)}, depth {run.data[0]}")
        if any(run.is_replay for run in runs):
            parts.append("some runs replay the scorers' stored scores, with estimated tokens")
        return f"Measured: {'; '.join(filter(None, parts))}."

    def notes(self) -> list[str]:
        """What was left out, and the commands that fill the cells that were asked for in vain."""
        notes = []
        if self._left_out:
            differing = "depth, queries, candidates, precision or reading of labels"
            notes.append(f"# {self._left_out} runs are left out: they differ in {differing}.")
        for (model, variant), datasets in self._missing.items():
            by_extent: dict[tuple[str, ...], list[str]] = defaultdict(list)
            for name in datasets:
                dataset = self._example(name).dataset if name in self.datasets else name
                if dataset in PAPER_DATASETS:
                    by_extent[self._extent(name)].append(dataset)
            for limits, names in by_extent.items() if _is_command(variant) else ():
                words = [*f"method={variant}".split(), *self._model_overrides(model), *limits]
                notes.append(f"{COMMAND} -m {shlex.join(words)} dataset={','.join(names)}")
        return notes

    def _example(self, dataset: str) -> Run:
        return next(run for (_, _, name), run in self._runs.items() if name == dataset)

    def _extent(self, dataset: str) -> tuple[str, ...]:
        if dataset not in self.datasets:
            return ()
        about = self._example(dataset).description
        words = [f"depth={about.depth}"] * (about.depth != 100)
        words += [f"limit={about.limit}"] * (about.limit is not None)
        return tuple(words)

    def _model_overrides(self, model: str) -> list[str]:
        run = next((run for run in self._runs.values() if run.model == model), None)
        if model == NO_MODEL or run is None:
            return [f"model={model}"] * (model != NO_MODEL)
        if model not in MODEL_ORDER:
            return [one for one in run.provenance["overrides"] if one.startswith("model")]
        return [f"model={model}", f"model.precision={run.weights[0]}"]


def _is_command(variant: str) -> bool:
    """Whether the variant's words are overrides as they stand, as those of the paper's rows are."""
    keys = {word.partition("=")[0] for word in variant.split()[1:]}
    return keys <= {"anchor", "aggregation", "m", "z", "max_tokens.anchor"}


def extent(run: Run) -> str:
    return f"{'first ' * _is_cut(run)}{_size(run)} {'query' if _size(run) == 1 else 'queries'}"


def _size(run: Run) -> int:
    return int(run.provenance["queries"])


def _is_cut(run: Run) -> bool:
    return run.description.limit == _size(run)


def _extent_names(runs: Sequence[Run]) -> dict[tuple[str, int], str]:
    """By dataset and number of queries. A smaller one is named only if it has something new."""
    cells: dict[tuple[str, int], set[tuple[str, str]]] = defaultdict(set)
    for run in runs:
        # BM25 costs nothing, and having it on more queries is no reason for a column.
        cells[run.dataset, _size(run)] |= {(run.model, run.variant)} - {(NO_MODEL, "bm25")}
    names = {}
    shown: dict[str, set[tuple[str, str]]] = {}
    for dataset, size in sorted(cells, key=lambda one: (bool(cells[one]), one[1]), reverse=True):
        if dataset not in shown:
            names[dataset, size] = dataset
        elif not cells[dataset, size] <= shown[dataset]:
            names[dataset, size] = f"{dataset} first {size}"
        shown.setdefault(dataset, set()).update(cells[dataset, size])
    return names


def largest_share(
    runs: Sequence[Run], group: Callable[[Run], Hashable], kind: Callable[[Run], Hashable]
) -> list[Run]:
    kinds: dict[Hashable, dict[Hashable, list[Run]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        kinds[group(run)][kind(run)].append(run)

    def worth(own: list[Run]) -> tuple[int, int, bool]:
        cells = {(run.model, run.variant, run.dataset) for run in own}
        return len(cells), _size(own[0]), own[0].description.timing == "latency"

    return [run for choices in kinds.values() for run in max(choices.values(), key=worth)]
