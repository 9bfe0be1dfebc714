"""Puts runs in cells. A row is a method with a model, and a column is a dataset or an average."""

from collections.abc import Iterable, Sequence

import pandas as pd

from gccp.data.first_stages import BM25
from gccp.data.paper_datasets import PAPER_DATASETS
from gccp.runs.description import USUAL_DEPTH

from .names import dataset_names, model_names
from .run import NO_MODEL, Run, by_data
from .wording import MODELS, method_names

OTHERS = "others"  # as a row or a dataset: all that are not named
GROUPS = {
    group: [name for name, dataset in PAPER_DATASETS.items() if dataset.group == group]
    for group in dict.fromkeys(dataset.group for dataset in PAPER_DATASETS.values())
}
AVERAGES = (*GROUPS, OTHERS)  # the columns of a figure, and of the table of sweeps
BM25_TOLERANCE = 2e-4  # the paper's last digit is not always rounded
Columns = dict[str, tuple[str, ...]]  # each column's name, and the datasets that it averages


def run_frame(runs: Sequence[Run]) -> pd.DataFrame:
    """A row for each run with the names that tables give it, the paper's datasets first.

    Returns:
        The `run`, its unique `model`, `method` and `dataset`, and its method's printed `name`.
        `source` is the dataset's name without details. `first_stage` is named as in the latest run
        on the data, since the user may have renamed it. `completeness` is larger for data that are
        nearer to the whole dataset.
    """
    groups = by_data(runs)
    datasets = dataset_names(group[0] for group in groups.values())
    completeness = {data: _completeness(group) for data, group in groups.items()}
    models = model_names(runs)
    places = {name: place for place, name in enumerate(PAPER_DATASETS)}
    records = [
        (run, models[run.model_key], run.method, name, datasets[run.data], run.dataset)
        for run, name in method_names(runs).items()
    ]
    records.sort(key=lambda record: (places.get(record[-1], len(places)), record[-2]))
    frame = pd.DataFrame(records, columns=["run", "model", "method", "name", "dataset", "source"])
    frame["first_stage"] = [groups[run.data][0].first_stage for run in frame["run"]]
    frame["completeness"] = [completeness[run.data] for run in frame["run"]]
    return frame.astype(object)


def models_of(frame: pd.DataFrame, order: Iterable[str] = ()) -> list[str]:
    """The language models of a `run_frame`: those of `order`, the paper's, and then the others."""
    places = {name: place for place, name in enumerate(dict.fromkeys([*order, *MODELS]))}
    models = sorted(set(frame["model"]) - {NO_MODEL})
    return sorted(models, key=lambda model: places.get(model.split(" (")[0], len(places)))


def columns_of(frame: pd.DataFrame, names: Sequence[str]) -> Columns:
    """The columns for the datasets and averages that a spec names. Some may have no runs."""
    averaged = [member for name in names for member in GROUPS.get(name, ())]
    columns: Columns = {}
    for name in names:
        if name in GROUPS:
            columns |= _group_columns(frame[frame["source"].isin(GROUPS[name])], name)
        elif name == OTHERS:
            columns |= _own_columns(frame[~frame["source"].isin(averaged)])
        else:
            found = frame[(frame["source"] == name) | (frame["dataset"] == name)]
            columns |= _own_columns(found) or {name: (name,)}
    return columns


def cells_of(frame: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """A row for each `column`, `model` and `method` that has runs on all of the column's datasets.

    It has those `runs` as a tuple, the method's `name` and the column's `first_stage`.
    """
    members = pd.DataFrame(
        [(name, dataset, len(all_)) for name, all_ in columns.items() for dataset in all_],
        columns=["column", "dataset", "needed"],
        dtype=object,
    )
    placed = members.merge(frame, on="dataset")
    cell = ["column", "model", "method"]
    complete = placed[placed.groupby(cell)["dataset"].transform("nunique") == placed["needed"]]
    cells = complete.groupby(cell, sort=False, as_index=False).agg(
        runs=("run", tuple), name=("name", "first"), first_stage=("first_stage", "first")
    )
    return cells.astype(object)


def most_complete(frame: pd.DataFrame) -> pd.DataFrame:
    """The runs that averages use: for each source and first stage, those on the most complete data.

    If two sets of data are equally complete, neither is used, since the choice would be a guess.
    """
    keys = ["source", "first_stage"]
    ranks = frame["completeness"].rank(method="dense").astype(float)
    best = frame[ranks == ranks.groupby([frame[key] for key in keys]).transform("max")]
    return best[best.groupby(keys)["dataset"].transform("nunique") == 1]


def is_as_in_paper(group: Sequence[Run]) -> bool:
    """Whether runs on the same data have all of the paper's queries, its depth and its BM25 score.

    The dataset's name is not enough, since any folder can be called dl19.
    """
    run = group[0]
    paper = PAPER_DATASETS.get(run.dataset)
    if not (paper and run.has_all_queries and run.description.depth == USUAL_DEPTH):
        return False
    errors = [abs(r.overall() - paper.reported_bm25) for r in group if r.is_first_stage]
    return run.first_stage == BM25 and max(errors, default=0) < BM25_TOLERANCE and not run.judged_by


def _completeness(group: Sequence[Run]) -> tuple[object, ...]:
    """A sort key, in which each item counts only if those before it are equal."""
    run = group[0]
    size = run.size if run.is_sample else float("inf")
    is_named = any(other.overrides.get("dataset") == run.dataset for other in group)
    return is_as_in_paper(group), size, run.description.depth == USUAL_DEPTH, is_named


def _own_columns(frame: pd.DataFrame) -> Columns:
    return {dataset: (dataset,) for dataset in frame["dataset"]}


def _group_columns(frame: pd.DataFrame, group: str) -> Columns:
    """An average for each first stage. If a row cannot fill it, the datasets get columns too."""
    averages: Columns = {}
    for stage, main in most_complete(frame).groupby("first_stage", sort=False):
        if main["source"].nunique() == len(GROUPS[group]):
            name = f"{group} avg" if stage == BM25 else f"{group} ({stage}) avg"
            averages[name + _extent(main["run"])] = tuple(main["dataset"].unique())
    rows = frame.groupby(["model", "method", "first_stage"])["dataset"].unique()
    is_filled = all(tuple(datasets) in averages.values() for datasets in rows)
    return ({} if is_filled else _own_columns(frame)) | (averages or {f"{group} avg": ("",)})


def _extent(runs: Iterable[Run]) -> str:
    """The end of an average's name, which says if it lacks queries."""
    sizes = {None if run.has_all_queries else run.size * run.is_sample for run in runs}
    if len(sizes) > 1 or sizes == {0}:
        return " (not all queries)"
    return "" if sizes == {None} else f" first {sizes.pop()}"
