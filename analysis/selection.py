"""Puts each run in its cell of a table or figure, or says why it has none."""

import shlex
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

from gccp.evaluation import HEADLINE

from . import paper
from .datasets import by_column_name, grouped
from .layouts import Row
from .names import model_key, model_names
from .omissions import Omissions, comparable
from .runs import COMMAND, FIRST_STAGE, NO_MODEL, AnalysedRun
from .table import Number


class Column(NamedTuple):
    """A table's column, which holds one dataset or the mean over exactly these."""

    name: str
    datasets: tuple[str, ...]


class Selection:
    """The runs of these variants, with their first stages.

    Models that share a name get rows of their own, and data that share a name get columns of
    their own, such as `dl19 first 10`. The caption names every run that has no cell.
    """

    def __init__(self, runs: Sequence[AnalysedRun], variants: Collection[str]) -> None:
        self.measure = runs[0].measure if runs else HEADLINE
        self.omissions = Omissions()
        offered = [run for run in runs if run.variant in variants]
        data = {run.data for run in offered}
        judged = {run.data[-1] for run in offered if run.is_fusion}
        if FIRST_STAGE not in variants:
            offered += [
                r for r in runs if r.is_first_stage and (r.data in data or r.data[-1] in judged)
            ]
        self._data = by_column_name(grouped(comparable(offered, self.omissions)), self.omissions)
        names = model_names(run for data in self._data.values() for run in data.runs)
        self._runs: dict[tuple[str, str, str], AnalysedRun] = {}
        for column, group in self._data.items():
            for run in sorted(group.runs, key=lambda run: run.age, reverse=True):
                if self._runs.setdefault((names[model_key(run)], run.variant, column), run) != run:
                    self.omissions.add([run], "whose cell a later run has", f"--hash {run.hash}")
        self._missing: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
        self._models = {key[0]: run for key, run in self._runs.items() if key[0] != NO_MODEL}
        self.models = sorted(self._models, key=lambda name: (_place(self._models[name]), name))
        self.other_datasets = sorted(self._data.keys() - set(paper.DATASETS))
        self.datasets = [
            name for name in paper.DATASETS if name in self._data
        ] + self.other_datasets

    def has(self, model: str, variant: str) -> bool:
        return any((model, variant, dataset) in self._runs for dataset in self.datasets)

    def example(self, model: str) -> AnalysedRun:
        return self._models[model]

    def dataset_of(self, name: str) -> str:
        """The dataset that a column such as `dl19 first 10` is of."""
        return self._data[name].example.dataset if name in self._data else name

    def row_label(self, model: str, row: Row) -> str:
        """The user's label if there is one, with the row's name if another row has that label."""
        labels: dict[str, dict[str, None]] = defaultdict(dict)
        for (name, variant, _), run in self._runs.items():
            if name == model and run.label:
                labels[variant][run.label] = None
        if not (chosen := labels.pop(row.variant, None)):
            return row.label
        label = " / ".join(chosen)
        return f"{label} ({row.variant})" if chosen in labels.values() else label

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

    def number(self, model: str, variant: str, column: Column) -> Number:
        return Number(self.mean(model, variant, column))

    def heading(self, column: Column) -> str:
        """The column's name, which says so if it lacks some of a dataset's queries."""
        name = column.name if len(column.datasets) == 1 else f"{column.name} avg"
        if not set(column.datasets) <= set(self.without_repeats()):
            return name
        groups = [self._data[dataset] for dataset in column.datasets]
        if all(paper.has_all_queries(data.example) for data in groups):
            return name
        sizes = {data.example.size if data.is_sample else None for data in groups}
        if len(sizes) == 1 and None not in sizes:
            return f"{name} first {sizes.pop()}"
        return f"{name} ({groups[0].example.extent if len(groups) == 1 else 'not all queries'})"

    def all_columns(self) -> list[Column]:
        columns = []
        for group, datasets in paper.GROUPS.items():
            columns += [*(Column(name, (name,)) for name in datasets), Column(group, datasets)]
        return columns + [Column(name, (name,)) for name in self.other_datasets]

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
                columns += [Column(name, (name,)) for name in datasets if name in self.datasets]
            columns.append(Column(group, datasets))
        return columns + [Column(name, (name,)) for name in self.other_datasets]

    def caption(self, columns: Sequence[Column] | None = None, model: str | None = None) -> str:
        """Names every model and dataset, or only those given, and then what is left out."""
        shown = {name for column in columns or self.all_columns() for name in column.datasets}
        runs = {
            key: run
            for key, run in self._runs.items()
            if key[2] in shown and model in (None, key[0])
        }
        if not runs:
            return f"No runs yet.{self.omissions.sentence()}"
        models = [name for name in self.models if any(key[0] == name for key in runs)]
        parts = [", ".join(map(self._with_precision, models))]
        for dataset in filter(shown.__contains__, self.datasets):
            run = self._data[dataset].example
            name = run.dataset if dataset == f"{run.dataset} first {run.size}" else dataset
            parts.append(f"{name}: {run.extent}, depth {run.description.depth}")
        if any(run.is_replay for run in runs.values()):
            parts.append("some runs replay the scorers' stored scores, with estimated tokens")
        return f"Measured: {'; '.join(filter(None, parts))}.{self.omissions.sentence()}"

    def notes(self) -> list[str]:
        """What was left out, and the commands that fill the cells that were asked for in vain."""
        notes = self.omissions.lines()
        for (model, variant), datasets in self._missing.items():
            by_extent: dict[tuple[str, ...], list[str]] = defaultdict(list)
            for name in datasets:
                dataset = self.dataset_of(name)
                # A command would not make other data of the same name.
                if dataset in paper.DATASETS and "(" not in name:
                    by_extent[self._extent(name)].append(dataset)
            for limits, names in by_extent.items() if _is_command(variant) else ():
                words = [*f"method={variant}".split(), *self._model_overrides(model), *limits]
                notes.append(f"{COMMAND} -m {shlex.join(words)} dataset={','.join(names)}")
        return notes

    def _with_precision(self, model: str) -> str:
        precision = self._models[model].precision
        return f"{model} ({precision})" if precision and precision not in model else model

    def _extent(self, dataset: str) -> tuple[str, ...]:
        if dataset not in self._data:
            return ()
        about = self._data[dataset].example.description
        words = [f"depth={about.depth}"] if about.depth != paper.DEPTH else []
        return (*words, f"limit={about.limit}") if about.limit else tuple(words)

    def _model_overrides(self, model: str) -> list[str]:
        if model == NO_MODEL:
            return []
        if (run := self._models.get(model)) is None:
            return [f"model={model}"]
        if model not in paper.MODELS:
            return [word for word in run.provenance["overrides"] if word.startswith("model")]
        return [f"model={model}", f"model.precision={run.precision}"]


def _place(run: AnalysedRun) -> int:
    return paper.MODELS.index(run.model) if run.model in paper.MODELS else len(paper.MODELS)


def _is_command(variant: str) -> bool:
    """Whether the variant's words are overrides as they stand, as those of the paper's rows are."""
    keys = {word.partition("=")[0] for word in variant.split()[1:]}
    return keys <= {"anchor", "aggregation", "m", "z", "max_tokens.anchor"}
