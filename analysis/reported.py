"""The paper's own figures (reported.csv), beside ours."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from .runs import NO_MODEL, Run
from .selection import GROUPS, Column, Selection
from .table import Block, Number, Table
from .tables import prompts


def reported() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("reported.csv"))


def against_the_paper(runs: Sequence[Run]) -> Table:
    """Only runs of the paper's extent count: every query, at depth 100."""
    figures = reported()
    whole = [run for run in runs if (run.description.depth, run.description.limit) == (100, None)]
    chosen = Selection(
        [run for run in whole if run.model in set(figures.model)], set(figures.variant)
    )
    blocks = []
    for number, cells in figures.groupby("table"):
        block: Block = []
        for model, variant, name, theirs in cells.drop(columns="table").itertuples(index=False):
            column = Column(name, GROUPS.get(name, (name,)))
            ours = chosen.mean(
                model, variant, column, prompts if number == 3 else lambda r: r.score
            )
            if ours is not None:
                numbers = (
                    Number(v, 1 if number == 3 else 4)
                    for v in (theirs, ours, round(ours, 4) - theirs)
                )
                block.append(
                    [
                        str(number),
                        model * (model != NO_MODEL),
                        variant,
                        chosen.heading(column),
                        *numbers,
                    ]
                )
        blocks += [block] * bool(block)
    title = (
        "Every cell that both the paper and these runs have. Table 3 counts prompts, but the "
        "paper's count for PRP-Heapsort is of comparisons, which take two prompts each."
    )
    header = ["Table", "Model", "Method", "Dataset", "reported", "measured", "difference"]
    return Table("reported", f"{title} {chosen.caption()}", header, blocks)
