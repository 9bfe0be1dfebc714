"""The cells and rows that every table of runs is made of."""

from collections.abc import Callable, Sequence
from statistics import fmean

from ..runs.layouts import Row
from ..runs.run import FIRST_STAGE, NO_MODEL, AnalysedRun
from ..runs.seeds import spread
from ..runs.selection import Column, Selection
from ..runs.wording import proper_name
from .table import Block, Number, mark_places

DEFAULT_MODEL = "flan-t5-large"


def number(
    runs: Sequence[AnalysedRun] | None,
    of: Callable[[AnalysedRun], float] = lambda run: run.score,
    digits: int = 4,
) -> Number:
    """The mean over a cell's runs, of which it has one for each dataset."""
    if not runs:
        return Number(None, digits)
    is_outdated = any(run.faults for run in runs)
    return Number(fmean(map(of, runs)), digits, spread=spread(runs, of), is_outdated=is_outdated)


def first_stage_runs(chosen: Selection, stage: str, column: Column) -> list[AnalysedRun] | None:
    """A first stage's row is filled only in the columns whose candidates it retrieved."""
    if chosen.first_stage_of(column) != stage:
        return None
    return chosen.runs(NO_MODEL, FIRST_STAGE, column)


def first_stage_block(chosen: Selection, columns: Sequence[Column]) -> Block:
    block: Block = []
    for stage in chosen.first_stages():
        numbers = [number(first_stage_runs(chosen, stage, column)) for column in columns]
        for cell in numbers:
            cell.is_reference = True
        block.append(["", stage, *numbers])
    return block


def model_block(
    chosen: Selection, model: str, rows: Sequence[Row], columns: Sequence[Column]
) -> Block:
    block: Block = []
    for row in rows:
        numbers = [number(chosen.runs(model, row.variant, column)) for column in columns]
        block.append([model_cell(model), chosen.row_label(model, row), *numbers])
    if model != NO_MODEL:
        mark_places(block)
    return block


def model_cell(model: str) -> str:
    return "" if model == NO_MODEL else proper_name(model)


def models_or_default(chosen: Selection) -> list[str]:
    """With no runs yet, the grid and its commands are those of the paper's smallest model."""
    return chosen.models or [DEFAULT_MODEL]


def places_legend(measures: Sequence[str]) -> str:
    return f"{' and '.join(measures)}, with each model's best in bold and its second underlined"
