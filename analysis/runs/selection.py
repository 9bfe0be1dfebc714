"""Puts each run in its cell of a table or figure, or says why it has none."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from statistics import fmean
from typing import NamedTuple

from gccp.data.first_stages import BM25
from gccp.errors import GccpError
from gccp.runs.checks import hits_per_query
from gccp.runs.measures import HEADLINE, beyond_the_lists

from . import missing, paper
from .columns import by_column_name, grouped
from .layouts import GivenName, Row
from .names import model_key, model_names
from .omissions import Omissions, comparable
from .run import FIRST_STAGE, NO_MODEL, AnalysedRun
from .wording import Name, proper_name


class Column(NamedTuple):
    """A table's column, which holds one dataset or the mean over exactly these."""

    name: str
    datasets: tuple[str, ...]

    @classmethod
    def of(cls, dataset: str) -> "Column":
        return cls(dataset, (dataset,))


class Selection:
    """The runs of these variants, with their first stages.

    Models that share a name get rows of their own, and data that share a name get columns of
    their own, such as `dl19 first 10`. The remarks name every run that has no cell.

    Attributes:
        models: The language models' names, in the order of their rows.
        datasets: The names of the columns that have runs, the paper's first.
        rivals: Each pair of runs that belong in one cell. The first is the later, and has it.
    """

    def __init__(self, runs: Sequence[AnalysedRun], variants: Collection[str]) -> None:
        self.measure = runs[0].measure if runs else HEADLINE
        self.omissions = Omissions()
        offered = _with_their_first_stages(runs, variants)
        self._data = by_column_name(grouped(comparable(offered, self.omissions)), self.omissions)
        self._runs: dict[tuple[str, str, str], AnalysedRun] = {}
        self.rivals: list[tuple[AnalysedRun, AnalysedRun]] = []
        self._fill_cells()
        self._missing: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
        self._examples = {(model, variant): run for (model, variant, _), run in self._runs.items()}
        self._models = {model: run for (model, _), run in self._examples.items()}
        self._models.pop(NO_MODEL, None)
        self._labels: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for (model, variant), run in self._examples.items():
            if run.label:
                self._labels[model][run.label].add(variant)
        self.models = sorted(self._models, key=lambda name: (_place(self._models[name]), name))
        self.other_datasets = sorted(self._data.keys() - set(paper.DATASETS))
        self.datasets = [name for name in paper.DATASETS if name in self._data]
        self.datasets += self.other_datasets

    def has(self, model: str, variant: str) -> bool:
        return (model, variant) in self._examples

    def has_runs(self, model: str, column: Column) -> bool:
        """Whether the model has a run on each of the column's datasets."""
        datasets = {dataset for owner, _, dataset in self._runs if owner == model}
        return datasets >= set(column.datasets)

    def example(self, model: str, variant: str | None = None) -> AnalysedRun:
        return self._models[model] if variant is None else self._examples[model, variant]

    def dataset_of(self, name: str) -> str:
        """The dataset that a column such as `dl19 first 10` is of."""
        return self._data[name].example.dataset if name in self._data else name

    def first_stage_of(self, column: Column) -> str:
        """A column never mixes first stages. One with no runs is the paper's, and so BM25's."""
        names = (
            self._data[name].first_stage_name for name in column.datasets if name in self._data
        )
        return next(names, BM25)

    def first_stages(self) -> list[str]:
        names = {data.first_stage_name for data in self._data.values()} or {BM25}
        return sorted(names, key=lambda name: (name != BM25, name))

    def row_label(self, model: str, row: Row) -> str:
        """The user's label if there is one, with the row's name if another row has that label."""
        label = self._examples[model, row.variant].label if self.has(model, row.variant) else None
        if not label or isinstance(row.label, GivenName):
            return row.label
        return f"{label} ({row.variant})" if len(self._labels[model][label]) > 1 else label

    def without_repeats(self) -> list[str]:
        """The datasets, but for those that are the first queries of another, or a variant of it."""
        return [name for name in self.datasets if self.dataset_of(name) == name]

    def runs(self, model: str, variant: str, column: Column) -> list[AnalysedRun] | None:
        """The runs behind a cell, or None unless every dataset of the column is there."""
        absent = [name for name in column.datasets if (model, variant, name) not in self._runs]
        self._missing[model, variant].update(dict.fromkeys(absent))
        return None if absent else [self._runs[model, variant, name] for name in column.datasets]

    def mean(
        self,
        model: str,
        variant: str,
        column: Column,
        of: Callable[[AnalysedRun], float] = lambda run: run.score,
    ) -> float | None:
        runs = self.runs(model, variant, column)
        return fmean(map(of, runs)) if runs else None

    def heading(self, column: Column) -> Name:
        """The column's name, which says so if it lacks some of a dataset's queries."""
        is_average = len(column.datasets) > 1
        name = f"{column.name} avg" if is_average else column.name
        groups = [self._data[dataset] for dataset in column.datasets if dataset in self._data]
        is_named_already = any(
            name != f"{data.example.dataset} ({data.first_stage_name})"
            for name, data in zip(column.datasets, groups, strict=False)
            if name != data.example.dataset
        )
        is_whole = all(paper.has_all_queries(data.example) for data in groups)
        if len(groups) < len(column.datasets) or is_named_already or is_whole:
            return proper_name(name)
        sizes = {data.example.size if data.is_sample else None for data in groups}
        if len(sizes) == 1 and None not in sizes:
            plain = f"{name} first {sizes.pop()}"
            return (
                Name(plain, plain.replace(name, f"{name},")) if is_average else proper_name(plain)
            )
        extent = "not all queries" if is_average else groups[0].example.extent
        return proper_name(f"{name} ({extent})")

    def group_columns(self, group: str) -> list[Column]:
        """The average of one of the paper's groups, for each first stage that has all of it."""
        columns = [Column(group, paper.GROUPS[group])]
        for stage in self.first_stages():
            datasets = tuple(f"{dataset} ({stage})" for dataset in paper.GROUPS[group])
            if set(datasets) <= self._data.keys():
                columns.append(Column(f"{group} ({stage})", datasets))
        return columns

    def summary_columns(self, groups: Iterable[str] = paper.GROUPS) -> list[Column]:
        """The averages, and beside one that some row cannot fill, its datasets by themselves."""
        columns = []
        for group in groups:
            datasets = paper.GROUPS[group]
            rows: dict[tuple[str, str], set[str]] = defaultdict(set)
            for model, variant, dataset in self._runs:
                if dataset in datasets:
                    rows[model, variant].add(dataset)
            if any(len(present) < len(datasets) for present in rows.values()):
                columns += [Column.of(name) for name in datasets if name in self.datasets]
            columns.append(Column(group, datasets))
        return columns + list(map(Column.of, self.other_datasets))

    def remarks(self, columns: Sequence[Column] | None = None, model: str | None = None) -> str:
        """Names every model and dataset, or only those given, and then what is left out."""
        shown = {name for column in columns for name in column.datasets} if columns else self._data
        runs = {
            key: run
            for key, run in self._runs.items()
            if key[2] in shown and model in (None, key[0])
        }
        if not runs:
            return f"No runs yet.{self.omissions.sentence()}"
        models = {key[0] for key in runs}
        parts = [", ".join(self._with_precision(name) for name in self.models if name in models)]
        for dataset in filter(shown.__contains__, self.datasets):
            run = self._data[dataset].example
            name = run.dataset if dataset == f"{run.dataset} first {run.size}" else dataset
            parts.append(f"{name}: {run.extent}, depth {run.description.depth}")
        if any(run.is_replay for run in runs.values()):
            parts.append("some runs replay the scorers' stored scores, with estimated tokens")
        measured = f"Measured: {'; '.join(filter(None, parts))}."
        return f"{measured}{of_faults(runs.values())}{self.omissions.sentence()}"

    def cautions(self, measures: Sequence[str] = ()) -> str:
        return cautions([data.example for data in self._data.values()], measures or [self.measure])

    def notes(self) -> list[str]:
        """What was left out, and the commands that fill the cells that were asked for in vain."""
        notes = self.omissions.lines()
        any_run = next(iter(self._runs.values()), None)
        for (model, variant), datasets in self._missing.items():
            by_extent: dict[tuple[str, ...], list[str]] = defaultdict(list)
            for name in datasets:
                dataset = self.dataset_of(name)
                # A command would not make other data of the same name.
                if dataset in paper.DATASETS and "(" not in name:
                    by_extent[self._extent(name)].append(dataset)
            examples = self._examples.get((model, variant)), self._models.get(model), any_run
            for extent, names in by_extent.items():
                notes += filter(None, [missing.command(variant, model, names, extent, *examples)])
        return notes

    def _fill_cells(self) -> None:
        names = model_names(run for data in self._data.values() for run in data.runs)
        for column, data in self._data.items():
            for run in sorted(data.runs, key=lambda run: run.age, reverse=True):
                holder = self._runs.setdefault((names[model_key(run)], run.variant, column), run)
                if holder != run:
                    self.rivals.append((holder, run))
                    self.omissions.add([run], "whose cell a later run has", f"--hash {run.hash}")

    def _with_precision(self, model: str) -> str:
        precision = self._models[model].precision
        return f"{model} ({precision})" if precision and precision not in model else model

    def _extent(self, dataset: str) -> tuple[str, ...]:
        if dataset not in self._data:
            return ()
        about = self._data[dataset].example.description
        words = [f"depth={about.depth}"] if about.depth != paper.DEPTH else []
        return (*words, f"limit={about.limit}") if about.limit else tuple(words)


def cautions(runs: Sequence[AnalysedRun], measures: Sequence[str]) -> str:
    """What a reader must know to read the figures rightly. It begins with a space, if not empty."""
    lines = [f"Judgments: {name}." for name in {run.judged_by: 0 for run in runs} if name]
    partly_judged = (run for run in runs if 0 < run.judged < run.size)
    lines += [f"{proper_name(run.dataset).proper}: {run.extent}." for run in partly_judged]
    for run in runs:
        # A list is read only if a measure looks further than the depth.
        if beyond_the_lists(measures, run.description.depth):
            with suppress(GccpError):
                lines += beyond_the_lists(measures, max(hits_per_query(run).values(), default=0))
    return "".join(f" {line}" for line in dict.fromkeys(lines))


def of_faults(runs: Iterable[AnalysedRun]) -> str:
    """Names the runs that should be made again. It begins with a space, if not empty."""
    return "".join(f" Run {run.name} again, since {run.faults[0]}." for run in runs if run.faults)


def _with_their_first_stages(
    runs: Sequence[AnalysedRun], variants: Collection[str]
) -> list[AnalysedRun]:
    offered = [run for run in runs if run.variant in variants]
    if FIRST_STAGE in variants:
        return offered
    data = {run.data for run in offered}
    judged = {run.data[-1] for run in offered if run.is_fusion}
    first_stages = (run for run in runs if run.is_first_stage)
    return offered + [run for run in first_stages if run.data in data or run.data[-1] in judged]


def _place(run: AnalysedRun) -> int:
    return paper.MODELS.index(run.model) if run.model in paper.MODELS else len(paper.MODELS)
