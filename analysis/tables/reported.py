"""The paper's own figures (reported.csv) beside the measured ones, and the missing runs."""

import shlex
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from gccp.runs.find import OUTPUTS
from gccp.runs.measures import HEADLINE

from ..runs.datasets import named_datasets
from ..runs.grid import GROUPS, Grid
from ..runs.names import typed_settings
from ..runs.results import cell_means, cell_results, critical_t, query_scores
from ..runs.run import COMMAND, NO_MODEL, RESULTS, Run, without_default_anchor
from ..runs.wording import Name, title
from .table import Numbers, Table

PROMPTS_TABLE = 3
CHEAPEST_FIRST = (1, 4, 5, 3, 2)  # the paper's tables, of which the last two have PRP-Allpair


@cache
def reported() -> pd.DataFrame:
    figures = pd.read_csv(Path(__file__).parents[1] / "reported.csv")
    return figures.assign(method=figures["variant"].map(without_default_anchor))


def against_the_paper(runs: Sequence[Run]) -> Table:
    """Only runs on the paper's data count: every query, its BM25 candidates, and depth 100."""
    grid = _paper_grid(runs)
    columns = {name: grid.columns([name])[-1] for name in reported()["column"].unique()}
    cells: dict[tuple[int, str], list[Run]] = {}
    labels: list[list[str | Name]] = []
    rows: list[int] = []
    for row in reported().itertuples():
        # One of the paper's models may have run in several precisions.
        for model in (name for name in grid.methods.copy() if name.split()[0] == row.model):
            if found := grid.runs(model, row.method, columns[row.column]):
                cells[len(rows), ""] = found
                method = Name(row.variant, grid.name(model, row.method).shown)
                labels.append([str(row.table), title(model), method, columns[row.column].name])
                rows.append(row.Index)
    paper = reported().loc[rows].reset_index()
    long = cell_results(cells, [HEADLINE])
    means = cell_means(long).reset_index()
    counts_prompts = paper["table"] == PROMPTS_TABLE
    measured = means["value"].mask(counts_prompts, means["prompts"].round(1))
    # The datasets of an average are independent samples.
    parts = query_scores(long).groupby(["row", "part"])
    squares = ((critical_t(parts.size() - 1) * parts.sem()) ** 2).groupby("row")
    reach = (np.sqrt(squares.sum()) / squares.size()).mask(counts_prompts)
    numbers = [
        Numbers("95% from", measured - reach),
        Numbers("to", measured + reach),
        Numbers("reported", paper["reported"]),
        Numbers("measured", measured),
        Numbers("difference", measured.round(4) - paper["reported"]),
    ]
    caption = (
        f"Every cell that both the paper and these runs have. Figures are {HEADLINE}, with the 95% "
        "confidence interval of the measured mean. Table 3 counts prompts, but the paper's count "
        "for PRP-Heapsort is of comparisons, which take two prompts each. The paper's synthetic "
        "anchor was written by GPT-4o."
    )
    shown = [run for cell in cells.values() for run in cell]
    names = [*dict.fromkeys(run.name for run in shown), *grid.omissions.lines()]
    headings = ["Table", "Model", "Method", "Dataset"]
    blocks = list(paper["table"])
    return Table("reported", caption, headings, labels, numbers, blocks, grid.remarks(shown), names)


def missing_commands(runs: Sequence[Run]) -> list[str]:
    """The commands that make the runs which the paper's tables lack."""
    root = runs[0].folder.resolve().parents[2]
    # The project's results are not read once the user has runs, so the user needs them all.
    own = [] if root == RESULTS.resolve() else runs
    done = {(run.model, run.method, run.dataset) for run in _paper_grid(own).offered}
    typed = {key: value for run in own for key, value in typed_settings(run).items()}
    folders = [f"{key}={typed[key]}" for key in ("data_dir", "cache_dir") if key in typed]
    folders += [f"output_dir='{root}'"] if own and root != OUTPUTS.resolve() else []
    commands = []
    for number in CHEAPEST_FIRST:
        table = reported()[(reported()["table"] == number) & (reported()["model"] != NO_MODEL)]
        for model, cells in table.groupby("model", sort=False):
            datasets = dict.fromkeys(
                dataset
                for method, column in zip(cells["method"], cells["column"], strict=True)
                for dataset in GROUPS.get(column, [column])
                if (model, method, dataset) not in done
            )
            precisions = [f"model.precision={r.precision}" for r in own if r.model == model]
            words = [f"experiment=table{number}", f"model={model}", *precisions[:1], *folders]
            if datasets:
                commands.append(f"{COMMAND} -m {shlex.join(words)} dataset={','.join(datasets)}")
    return commands


def _paper_grid(runs: Sequence[Run]) -> Grid:
    wanted = set(zip(reported()["model"], reported()["method"], strict=True))
    datasets = named_datasets([run for run in runs if (run.model, run.method) in wanted]).values()
    grid = Grid([run for dataset in datasets if dataset.is_as_in_paper for run in dataset.runs])
    partial = (run for dataset in datasets if not dataset.is_as_in_paper for run in dataset.runs)
    grid.omissions.add(partial, "not on all of the paper's queries and candidates", "gccp runs")
    return grid
