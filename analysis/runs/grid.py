"""Puts each run in its cell of a table or figure, or says why it has none."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from gccp.data.first_stages import BM25
from gccp.data.paper_datasets import PAPER_DATASETS
from gccp.errors import GccpError
from gccp.runs.checks import hits_per_query
from gccp.runs.measures import beyond_the_lists

from .datasets import Dataset, named_datasets
from .names import model_key, model_names
from .omissions import Omissions
from .results import TIE
from .run import FIRST_STAGE, NO_MODEL, Run
from .wording import MODELS, Name, method_names, method_title, title

OTHERS = "others"  # as a row or a dataset: all that are not named
GROUPS = {
    group: [name for name, dataset in PAPER_DATASETS.items() if dataset.group == group]
    for group in dict.fromkeys(dataset.group for dataset in PAPER_DATASETS.values())
}
AVERAGES = (*GROUPS, OTHERS)  # the columns of a table or figure that names none


class Column(NamedTuple):
    """A table's column or a figure's panel: one dataset, or the mean over exactly these."""

    name: Name
    datasets: tuple[str, ...]
    first_stage: str = BM25


class Grid:
    """Runs by their model, method and dataset. Models and datasets that share a name get details.

    Attributes:
        offered: All of the runs, whether or not they have a cell.
        datasets: The sets of data by name, the paper's first.
        models: The language models' names, in the order of their rows.
        methods: For each model, and for `NO_MODEL`, the names of its methods.
        rivals: Each pair of runs that belong in one cell. The first is the later, and has it.
        omissions: The runs that have no cell.
    """

    def __init__(self, runs: Sequence[Run]) -> None:
        self.offered = runs
        self.omissions = Omissions()
        self.datasets = named_datasets(comparable(runs, self.omissions), self.omissions)
        self.rivals: list[tuple[Run, Run]] = []
        self._cells: dict[tuple[str, str, str], dict[str, Run]] = defaultdict(dict)
        names = model_names(run for dataset in self.datasets.values() for run in dataset.runs)
        by_model = defaultdict(list)
        for name, dataset in self.datasets.items():
            for run in sorted(dataset.runs, key=lambda run: run.finished, reverse=True):
                model = names[model_key(run)]
                holder = self._cells[model, run.method, name].setdefault(run.repetition, run)
                by_model[model].append(holder)
                if holder is not run:
                    self.rivals.append((holder, run))
                    self.omissions.add([run], "whose cell a later run has", f"--hash {run.hash}")
        self.methods = defaultdict(dict, {m: method_names(found) for m, found in by_model.items()})
        places = {name: place for place, name in enumerate(MODELS)}
        self.models = sorted(
            by_model.keys() - {NO_MODEL},
            key=lambda model: (places.get(by_model[model][0].model, len(places)), model),
        )

    def owner(self, model: str, method: str) -> str:
        """The model whose run stands for the method: none, if the method needs none."""
        return NO_MODEL if method == FIRST_STAGE or method in self.methods[NO_MODEL] else model

    def runs(self, model: str, method: str, column: Column) -> list[Run]:
        """The runs behind a cell. It is empty unless every dataset of the column has one."""
        owner = self.owner(model, method)
        parts = [self._cells.get((owner, method, name), {}) for name in column.datasets]
        return [run for part in parts for run in part.values()] if all(parts) else []

    def name(self, model: str, method: str) -> Name:
        known = self.methods[self.owner(model, method)]
        return known.get(method) or Name(method_title(method), method_title(method))

    def columns(self, names: Sequence[str], model: str | None = None) -> list[Column]:
        """The columns for datasets and averages, as a spec names them.

        An average that some row of the model cannot fill has its datasets' own columns before it.
        """
        named = [self._datasets_called(name) for name in names]
        placed = {dataset for datasets in named for dataset in datasets}
        averaged = {dataset for name in names for dataset in GROUPS.get(name, ())}
        columns = []
        for name, datasets in zip(names, named, strict=True):
            if name in GROUPS:
                columns += self._group_columns(name, placed, model)
            elif name == OTHERS:
                rest = (n for n, d in self.datasets.items() if d.example.dataset not in averaged)
                columns += [self._column(other) for other in rest if other not in placed]
            else:
                columns += map(self._column, datasets or [name])
        return list(dict.fromkeys(columns))

    def remarks(self, runs: Iterable[Run]) -> list[str]:
        """Says on which models and data these runs were measured, and what was left out."""
        shown = dict.fromkeys(runs)
        models = (f"{r.model} ({r.precision or 'served'})" for r in shown if r.model != NO_MODEL)
        parts = [", ".join(dict.fromkeys(models))]
        for dataset in self.datasets.values():
            if not shown.keys().isdisjoint(dataset.runs):
                run = dataset.example
                parts.append(f"{run.dataset}: {run.extent}, depth {run.description.depth}")
                if run.kind != "first stage" and run.missing_queries:
                    parts[-1] += f", {run.missing_queries} without a hit"
        lines = [f"Measured: {'; '.join(filter(None, parts))}."] if shown else []
        if any(run.kind == "replay" for run in shown):
            lines.append("Some runs replay stored scores, so their tokens are estimates.")
        return [*lines, *outdated(shown), *self.omissions.sentences()]

    def _datasets_called(self, name: str) -> list[str]:
        return [n for n, d in self.datasets.items() if name in (n, d.example.dataset)]

    def _column(self, name: str) -> Column:
        dataset = self.datasets.get(name)
        return Column(title(name), (name,), dataset.first_stage if dataset else BM25)

    def _group_columns(self, group: str, placed: set[str], model: str | None) -> list[Column]:
        """The group's average behind BM25, and behind any other first stage that has all of it."""
        members = GROUPS[group]
        present = {n: d for n, d in self.datasets.items() if d.example.dataset in members}
        averages = []
        for stage in dict.fromkeys([BM25, *(dataset.first_stage for dataset in present.values())]):
            main = {n: d for n, d in present.items() if d.is_main and d.first_stage == stage}
            if len(main) == len(members):
                averages.append(Column(_average_name(group, stage, main), tuple(main), stage))
            elif stage == BM25:
                averages.append(Column(title(f"{group} avg"), ("",)))
        is_complete = all(
            any(name in mean.datasets and self.runs(owner, method, mean) for mean in averages)
            for owner, method, name in self._cells
            if name in present and model in (None, owner)
        )
        single = [] if is_complete else [name for name in present if name not in placed]
        return [*map(self._column, single), *averages]


def comparable(runs: Sequence[Run], omissions: Omissions) -> list[Run]:
    """Keeps each ranking once, and leaves out those that rest on one query."""
    kept: dict[object, Run] = {}
    # A live run goes before its replay, and one in batches before one that was timed.
    for run in sorted(runs, key=lambda r: (r.kind != "stored", r.description.timing == "latency")):
        if run.judged < 2:
            omissions.add([run], "on one query", "gccp runs")
        elif abs(kept.setdefault((run.ranking, run.repetition), run).score - run.score) > TIE:
            omissions.add([run], "that repeated a run with another score", f"--hash {run.hash}")
    chosen = set(kept.values())
    return [run for run in runs if run in chosen]


def cautions(runs: Iterable[Run], measures: Sequence[str]) -> list[str]:
    """What a reader must know to read these runs' figures rightly."""
    lines = []
    for run in {run.data: run for run in runs}.values():
        if run.judged_by:
            lines.append(f"Judgments: {run.judged_by}.")
        if run.judged < run.size:
            lines.append(f"{title(run.dataset).shown}: {run.extent}.")
        # The ranking is read only if a measure looks further than the depth.
        if beyond_the_lists(measures, run.description.depth):
            with suppress(GccpError):
                longest = max(hits_per_query(run.stored).values(), default=0)
                lines += beyond_the_lists(measures, longest)
    return list(dict.fromkeys(lines))


def outdated(runs: Iterable[Run]) -> list[str]:
    """Names the runs that a correction may change."""
    return [f"Run {r.name} again, since {r.faults[0]}." for r in dict.fromkeys(runs) if r.faults]


def _average_name(group: str, stage: str, datasets: dict[str, Dataset]) -> Name:
    name = f"{group} avg" if stage == BM25 else f"{group} ({stage}) avg"
    sizes = {d.example.size if d.is_sample else 0 for d in datasets.values()}
    if len(sizes) == 1 and 0 not in sizes:
        return Name(f"{name} first {min(sizes)}", f"{name}, first {min(sizes)}")
    is_whole = all(dataset.has_all_queries for dataset in datasets.values())
    return title(name if is_whole else f"{name} (not all queries)")
