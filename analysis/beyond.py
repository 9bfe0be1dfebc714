"""Not in the paper: each of our methods against PAGC-QYG, with a paired test."""

from collections.abc import Sequence
from statistics import fmean

from .layouts import BM25, OURS, QYG
from .runs import NO_MODEL, AnalysedRun
from .selection import Column, Selection
from .significance import paired_p
from .table import Block, Cell, Number, PValue, ResultTable


def against_pagc(runs: Sequence[AnalysedRun]) -> ResultTable:
    chosen = Selection(runs, {row.variant for row in (QYG, *OURS)})
    columns = {
        chosen.heading(dataset_column): dataset_column
        for dataset_column in (Column(n, (n,)) for n in chosen.datasets)
    }
    if len(whole := chosen.without_repeats()) > 1:
        names = (chosen.heading(Column(name, (name,))) for name in whole)
        columns[f"mean of {', '.join(names)}"] = Column("mean", tuple(whole))
    blocks: list[Block] = [
        [
            [
                model,
                chosen.row_label(model, row),
                heading,
                chosen.number(NO_MODEL, BM25.variant, column),
                *_compare(
                    *(chosen.runs(model, compared.variant, column) for compared in (row, QYG))
                ),
            ]
            for heading, column in columns.items()
        ]
        for model in chosen.models
        for row in OURS
    ]
    header = ["Model", "Method", "Dataset", BM25.label, QYG.label, chosen.measure]
    header += ["difference", "p", "tokens, %"]
    title = (
        f"Our methods, which are not in the paper, against PAGC-QYG: {chosen.measure}, the p of a "
        "two-sided paired t-test, and the share of its tokens. A mean's test pools the queries."
    )
    return ResultTable("beyond", f"{title} {chosen.caption()}", header, blocks, chosen.notes())


def _compare(ours: list[AnalysedRun] | None, theirs: list[AnalysedRun] | None) -> list[Cell]:
    score, baseline = (
        fmean(run.score for run in group) if group else None for group in (ours, theirs)
    )
    difference = p = share = None
    if ours and theirs:
        pairs = list(zip(ours, theirs, strict=True))
        difference = fmean(run.score - other.score for run, other in pairs)
        p = paired_p(ours, theirs)
        share = 100 * sum(run.tokens for run in ours) / sum(run.tokens for run in theirs)
    return [Number(baseline), Number(score), Number(difference), PValue(p, 3), Number(share, 1)]
