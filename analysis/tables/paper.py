"""The tables that `gccp tables` writes. Tables 1 and 2 and `beyond` are specs, in specs/.

Each function takes the runs that `with_first_stages(load_runs())` gives.
"""

from collections.abc import Sequence

from ..runs import layouts
from ..runs.costs import prompts
from ..runs.layouts import Row
from ..runs.run import NO_MODEL, AnalysedRun
from ..runs.selection import Selection
from ..runs.series import all_series, variants_in
from ..runs.wording import Name, method_name, proper_name
from .builder import is_anchor_variant, shipped, table_of
from .cells import (
    first_stage_block,
    model_block,
    model_cell,
    models_or_default,
    number,
    places_legend,
)
from .table import Block, Number, ResultTable, mark_places


def all_tables(runs: Sequence[AnalysedRun], corrected: bool = False) -> list[ResultTable]:
    """The paper's five tables, and the sweeps. `corrected` applies Holm's correction."""
    return [
        pointwise(runs, corrected),
        comparative(runs),
        efficiency(runs),
        components(runs),
        anchors(runs),
        sweeps(runs),
    ]


def pointwise(runs: Sequence[AnalysedRun], corrected: bool = False) -> ResultTable:
    """Table 1: the pointwise scorers, alone and with GCCP."""
    return table_of(shipped("table1"), runs, corrected)


def comparative(runs: Sequence[AnalysedRun]) -> ResultTable:
    """Table 2: PAGC against the comparative methods, and every run that has no other place."""
    return table_of(shipped("table2"), runs)


def beyond(runs: Sequence[AnalysedRun]) -> ResultTable:
    """Our methods against PAGC-QYG, with a paired test."""
    return table_of(shipped("beyond"), runs)


def efficiency(runs: Sequence[AnalysedRun]) -> ResultTable:
    """Table 3: each method's prompts for a query."""
    chosen = Selection(runs, layouts.VARIANTS["table3"] | {layouts.GRAPH.variant})
    columns = chosen.summary_columns(["TREC DL"])
    blocks = []
    for model in models_or_default(chosen):
        rows = dict(layouts.EFFICIENCY)
        if chosen.has(model, layouts.GRAPH.variant):
            rows[layouts.GRAPH] = "O(r)", "O(r N)"
        block: Block = []
        for row, orders in rows.items():
            counts = [number(chosen.runs(model, row.variant, c), prompts, 1) for c in columns]
            block.append([model_cell(model), chosen.row_label(model, row), *orders, *counts])
        blocks.append(block)
    header = ["Model", "Method", "Time complexity", "LLM calls", *map(chosen.heading, columns)]
    title = "Prompts per query. N: candidates, r: passes or rounds, s: step, k: documents to find."
    return ResultTable("table3", title, header, blocks, chosen.remarks(columns), chosen.notes())


def components(runs: Sequence[AnalysedRun]) -> ResultTable:
    """Table 4: PAGC with components of one kind, and of several."""
    chosen = Selection(runs, layouts.VARIANTS["table4"])
    # Here the models are columns, which go from the smallest to the largest.
    smaller = ["flan-t5-small", "flan-t5-base"]
    models = [m for name in smaller for m in chosen.models if chosen.example(m).model == name]
    models += [model for model in models_or_default(chosen) if model not in models]
    places = [(model, column) for model in models for column in chosen.summary_columns()]

    def labelled(row: Row) -> str:
        """A row spans all models here."""
        return " / ".join(dict.fromkeys(chosen.row_label(model, row) for model in models))

    first_stages = first_stage_block(chosen, [column for _, column in places])
    blocks: list[Block] = [[["", *row] for row in first_stages]]
    for size, kinds in layouts.COMPONENTS.items():
        block: Block = []
        for kind, rows in kinds.items():
            for row in rows:
                scores = [number(chosen.runs(model, row.variant, c)) for model, c in places]
                block.append([size, kind, labelled(row), *scores])
        mark_places(block)
        blocks.append(block)
    header = ["Size", "Kind", "Method"]
    for model, column in places:
        name = chosen.heading(column)
        header.append(Name(f"{model} {name}", name.proper, name.short, proper_name(model)))
    title = f"Homogeneous and heterogeneous components. {_legend(chosen)}"
    return ResultTable("table4", title, header, blocks, chosen.remarks(), chosen.notes())


def anchors(runs: Sequence[AnalysedRun]) -> ResultTable:
    """Table 5: the anchors, the user's own among them."""
    usual_variants = layouts.VARIANTS["table5"]
    users_variants = {run.variant for run in runs if is_anchor_variant(run)} - usual_variants
    chosen = Selection(runs, usual_variants | users_variants)
    columns = chosen.summary_columns()
    blocks: list[Block] = [[]]
    for _, stage, *scores in first_stage_block(chosen, columns):
        blocks[0].append(["", stage, "", *scores, Number(0, 0, is_reference=True)])
    for model in models_or_default(chosen):
        for method, usual in layouts.ANCHORS.items():
            prefix = layouts.anchored(method, "")
            own = [
                v for v in sorted(users_variants) if v.startswith(prefix) and chosen.has(model, v)
            ]
            rows = [*usual, *(Row(variant.removeprefix(prefix), variant) for variant in own)]
            block = model_block(chosen, model, rows, columns)
            for cells, row in zip(block, rows, strict=True):
                counts = (chosen.mean(model, row.variant, column, prompts) for column in columns)
                cells.insert(1, method.upper())
                cells.append(Number(next(filter(None, counts), None), 0))
            blocks.append(block)
    header = ["Model", "Method", "Anchor", *map(chosen.heading, columns), "Prompts"]
    title = f"Anchors, with the prompts of one query and one draw. {_legend(chosen)}"
    return ResultTable("table5", title, header, blocks, chosen.remarks(), chosen.notes())


def sweeps(runs: Sequence[AnalysedRun]) -> ResultTable:
    """The points of the figures that vary the budget, the aggregator, m or z."""
    variants = variants_in(all_series(runs))
    chosen = Selection(runs, set(variants))
    columns = chosen.summary_columns()
    blocks = [first_stage_block(chosen, columns)]
    for model in [NO_MODEL, *chosen.models]:
        rows = []
        for variant in filter(lambda variant: chosen.has(model, variant), variants):
            name = method_name(chosen.example(model, variant))
            rows.append(Row(Name(variant, name.proper, name.short), variant))
        if rows:
            blocks.append(model_block(chosen, model, rows, columns))
    header = ["Model", "Method", *map(chosen.heading, columns)]
    title = f"Sweeps of the budget, the aggregator, m and z. {_legend(chosen)}"
    return ResultTable("sweeps", title, header, blocks, chosen.remarks(), chosen.omissions.lines())


def _legend(chosen: Selection) -> str:
    return f"{places_legend([chosen.measure])}.{chosen.cautions()}"
