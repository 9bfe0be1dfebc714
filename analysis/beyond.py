"""Not in the paper: each of our methods against PAGC-QYG, with a paired test."""

from collections.abc import Sequence
from statistics import fmean

from analysis.layouts import OURS, QYG
from analysis.runs import Run
from analysis.selection import Column, Selection
from analysis.significance import paired_p
from analysis.table import Block, Cell, Number, Table


def against_pagc(runs: Sequence[Run]) -> Table:
    chosen = Selection(runs, {row.variant for row in (QYG, *OURS)})
    columns = [Column(name, (name,)) for name in chosen.datasets]
    if len(whole := chosen.without_repeats()) > 1:
        columns.append(Column(f"mean of {', '.join(whole)}", tuple(whole)))
    blocks: list[Block] = [
        [
            [
                model,
                row.label,
                column.name,
                *_compare(*(chosen.runs(model, one.variant, column) for one in (row, QYG))),
            ]
            for column in columns
        ]
        for model in chosen.models
        for row in OURS
    ]
    header = ["Model", "Method", "Dataset", QYG.label, "nDCG@10", "difference", "p", "tokens, %"]
    title = (
        "Our methods, which are not in the paper, against PAGC-QYG: nDCG@10, the p of a two-sided "
        "paired t-test, and the share of its tokens. A mean's test pools the queries."
    )
    return Table("beyond", f"{title} {chosen.caption()}", header, blocks, chosen.notes())


def _compare(ours: list[Run] | None, theirs: list[Run] | None) -> list[Cell]:
    score, baseline = (fmean(run.score for run in own) if own else None for own in (ours, theirs))
    difference = p = share = None
    if ours and theirs:
        pairs = list(zip(ours, theirs, strict=True))
        difference = fmean(run.score - other.score for run, other in pairs)
        p = paired_p(ours, theirs)
        share = 100 * sum(map(_tokens, ours)) / sum(map(_tokens, theirs))
    return [Number(baseline), Number(score), Number(difference), Number(p, 3), Number(share, 1)]


def _tokens(run: Run) -> float:
    return float(run.costs["mean"]["prompt_tokens"] + run.costs["mean"]["generated_tokens"])
