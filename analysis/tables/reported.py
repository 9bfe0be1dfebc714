"""The paper's own figures (reported.csv), beside ours."""

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

import pandas as pd

from gccp.runs.measures import HEADLINE

from ..runs.columns import grouped
from ..runs.costs import prompts
from ..runs.layouts import label_of
from ..runs.paper import GROUPS, is_as_in_paper
from ..runs.run import NO_MODEL, AnalysedRun
from ..runs.selection import Column, Selection
from ..runs.significance import half_interval_of_mean
from ..runs.wording import Name
from .cells import model_cell
from .table import Block, Cell, Number, ResultTable


def reported() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).parents[1] / "reported.csv")


def against_the_paper(runs: Sequence[AnalysedRun]) -> ResultTable:
    """Only runs on the paper's data count: every query, its BM25 candidates, and depth 100."""
    figures = reported()
    models = set(figures.model)
    variants = set(figures.variant)
    names = set(figures["column"])
    offered = [run for run in runs if run.model in models and run.variant in variants]
    whole = []
    partial = []
    for data in grouped([run for run in offered if run.dataset in names]):
        if not is_as_in_paper(data.example, data.first_stage):
            partial += data.runs
        elif data.example.measure == HEADLINE:
            whole += data.runs
    chosen = Selection(whole, variants)
    chosen.omissions.add(partial, "not on all of the paper's queries and candidates", "gccp runs")
    blocks = []
    for number, cells in figures.groupby("table"):
        block: Block = []
        for label, variant, name, theirs in cells.drop(columns="table").itertuples(index=False):
            column = Column(name, GROUPS.get(name, (name,)))
            namesakes = [model for model in chosen.models if chosen.example(model).model == label]
            for model in [NO_MODEL] if label == NO_MODEL else namesakes:
                if ours := chosen.runs(model, variant, column):
                    row = [str(number), model_cell(model), Name(variant, label_of(variant))]
                    block.append([*row, chosen.heading(column), *_cells(ours, theirs, number == 3)])
        if block:
            blocks.append(block)
    title = (
        f"Every cell that both the paper and these runs have: {HEADLINE}, with the 95% confidence "
        "interval of the measured mean over the queries. Table 3 counts prompts, but the paper's "
        "count for PRP-Heapsort is of comparisons, which take two prompts each."
    )
    header = ["Table", "Model", "Method", "Dataset", "95% from", "to"]
    header += ["reported", "measured", "difference"]
    return ResultTable(
        "reported", title, header, blocks, chosen.remarks(), chosen.omissions.lines()
    )


def _cells(runs: list[AnalysedRun], theirs: float, counts_prompts: bool) -> list[Cell]:
    ours = fmean(prompts(run) if counts_prompts else run.score for run in runs)
    scores = [list(run.per_query.values()) for run in runs]
    reach = None if counts_prompts else half_interval_of_mean(scores)
    interval = [None, None] if reach is None else [ours - reach, ours + reach]
    digits = 1 if counts_prompts else 4
    return [Number(value, digits) for value in (*interval, theirs, ours, round(ours, 4) - theirs)]
