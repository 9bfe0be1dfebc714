"""`layout: against-baseline`: a row for each method and dataset, with a paired test."""

from collections import Counter

from ..runs.layouts import Row, label_of
from ..runs.run import FIRST_STAGE, NO_MODEL, AnalysedRun
from ..runs.selection import Column, Selection
from ..runs.significance import holm, paired_differences, zero_mean_p
from ..runs.wording import Name
from .cells import model_cell, number
from .spec import Spec
from .table import Block, Cell, Number, PValue, ResultTable


def against_baseline(
    spec: Spec,
    chosen: Selection,
    rows: list[Row],
    optional: set[str],
    columns: list[Column],
    uses_holm: bool,
) -> ResultTable:
    (measure,) = spec.measures
    headings = {chosen.heading(column): column for column in columns}
    if not spec.datasets:
        headings |= _mean_column(chosen)
    blocks: list[Block] = []
    for model in [NO_MODEL, *chosen.models]:
        for row in rows:
            if row.variant in optional and not chosen.has(model, row.variant):
                continue
            if row.baseline and (model == NO_MODEL) == chosen.has(NO_MODEL, row.variant):
                names = [model_cell(model), chosen.row_label(model, row)]
                cells = (
                    _cells(chosen, model, row, column, measure) for column in headings.values()
                )
                blocks.append([[*names, h, *c] for h, c in zip(headings, cells, strict=True)])
    if uses_holm:
        tested = [
            c for b in blocks for r in b for c in r if isinstance(c, PValue) and c.value is not None
        ]
        for cell, p in zip(tested, holm([cell.value or 0 for cell in tested]), strict=True):
            cell.value = p
    stages = chosen.first_stages()
    baselines = {row.baseline for row in rows if row.baseline}
    header = ["Model", "Method", "Dataset", stages[0] if len(stages) == 1 else "First stage"]
    header += [label_of(baselines.pop()) if len(baselines) == 1 else "Baseline", measure]
    header += [Name("difference", "Difference"), "p", Name("tokens, %", "Tokens (%)")]
    correction = " after Holm's correction" if uses_holm else ""
    title = (
        f"{spec.caption or ''} {measure}, the p of a two-sided paired t-test{correction}, which "
        f"for a mean pools the queries, and the share of the baseline's tokens.{chosen.cautions()}"
    )
    return ResultTable(spec.name, title.strip(), header, blocks, chosen.remarks(), chosen.notes())


def _mean_column(chosen: Selection) -> dict[Name, Column]:
    """The mean over the datasets that have the commonest first stage."""
    stages = {name: chosen.first_stage_of(Column.of(name)) for name in chosen.without_repeats()}
    commonest = [stage for stage, _ in Counter(stages.values()).most_common(1)]
    datasets = tuple(name for name, stage in stages.items() if stage in commonest)
    if len(datasets) < 2:
        return {}
    names = [chosen.heading(Column.of(name)) for name in datasets]
    proper = f"Mean of {', '.join(name.proper for name in names)}"
    short = "Mean" if len(datasets) == len(chosen.datasets) else f"Mean of {len(datasets)}"
    return {Name(f"mean of {', '.join(names)}", proper, short): Column("mean", datasets)}


def _cells(chosen: Selection, model: str, row: Row, column: Column, measure: str) -> list[Cell]:
    def score(run: AnalysedRun) -> float:
        return run.mean_of(measure)

    assert row.baseline
    ours = chosen.runs(model, row.variant, column)
    owner = NO_MODEL if chosen.has(NO_MODEL, row.baseline) else model
    theirs = chosen.runs(owner, row.baseline, column)
    references = [number(chosen.runs(NO_MODEL, FIRST_STAGE, column), score), number(theirs, score)]
    for cell in references:
        cell.is_reference = True
    difference = p = share = None
    if ours and theirs:
        difference = (sum(map(score, ours)) - sum(map(score, theirs))) / len(ours)
        p = zero_mean_p(paired_differences(ours, theirs, measure))
        tokens = sum(run.tokens for run in theirs)
        share = 100 * sum(run.tokens for run in ours) / tokens if tokens else None
    return [*references, number(ours, score), Number(difference), PValue(p, 3), Number(share, 1)]
