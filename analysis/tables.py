"""The paper's five tables, from measured runs."""

from collections.abc import Callable, Sequence

from . import layouts
from .layouts import Row
from .runs import NO_MODEL, AnalysedRun
from .selection import Column, Selection
from .series import all_series, variants_in
from .significance import LEVEL, holm, paired_p
from .table import Block, Cell, Number, ResultTable, mark_places

DEFAULT_MODEL = "flan-t5-large"


def all_tables(runs: Sequence[AnalysedRun], corrected: bool = False) -> list[ResultTable]:
    return [
        pointwise(runs, corrected),
        comparative(runs),
        efficiency(runs),
        components(runs),
        anchors(runs),
        sweeps(runs),
    ]


def pointwise(runs: Sequence[AnalysedRun], corrected: bool = False) -> ResultTable:
    test = "two-sided paired t-test, p at most 0.05"
    if corrected:
        test += ", after Holm's correction"
    title = f"Pointwise scorers, alone and with GCCP. {_marks(runs)} "
    title += f"\N{DAGGER}: better than without GCCP ({test})."
    return _by_dataset("table1", title, runs, layouts.POINTWISE, [], corrected)


def comparative(runs: Sequence[AnalysedRun]) -> ResultTable:
    """The paper's Table 2, which also holds every variant that the paper has no place for."""
    users_rows = layouts.OURS + users_rows_of(runs, lambda run: not _is_anchor_variant(run))
    title = f"PAGC against the comparative methods. {_marks(runs)}"
    if not {row.variant for row in users_rows}.isdisjoint(run.variant for run in runs):
        title += " Rows marked as ours, or named by their settings, are not in the paper."
    return _by_dataset("table2", title, runs, layouts.COMPARATIVE, users_rows, corrected=False)


def efficiency(runs: Sequence[AnalysedRun]) -> ResultTable:
    chosen = Selection(runs, layouts.VARIANTS["table3"] | {layouts.GRAPH.variant})
    columns = chosen.summary_columns(["TREC DL"])
    blocks = []
    for model in _models(chosen):
        rows = dict(layouts.EFFICIENCY)
        if chosen.has(model, layouts.GRAPH.variant):
            rows[layouts.GRAPH] = "O(r)", "O(r N)"
        block: Block = [
            [
                model,
                chosen.row_label(model, row),
                *orders,
                *(Number(chosen.mean(model, row.variant, c, prompts), 1) for c in columns),
            ]
            for row, orders in rows.items()
        ]
        blocks.append(block)
    header = ["Model", "Method", "Time complexity", "LLM calls", *map(chosen.heading, columns)]
    title = "Prompts per query. N: candidates, r: passes or rounds, s: step, k: documents to find."
    return ResultTable(
        "table3", f"{title} {chosen.caption(columns)}", header, blocks, chosen.notes()
    )


def components(runs: Sequence[AnalysedRun]) -> ResultTable:
    chosen = Selection(runs, layouts.VARIANTS["table4"])
    places = [(model, column) for model in _models(chosen) for column in chosen.summary_columns()]

    def labelled(row: Row) -> str:
        """A row spans all models here."""
        return " / ".join(dict.fromkeys(chosen.row_label(model, row) for model, _ in places))

    first_stages = (chosen.number(NO_MODEL, layouts.BM25.variant, c) for _, c in places)
    blocks: list[Block] = [[["", "", layouts.BM25.label, *first_stages]]]
    for size, kinds in layouts.COMPONENTS.items():
        block: Block = [
            [size, kind, labelled(row), *(chosen.number(m, row.variant, c) for m, c in places)]
            for kind, rows in kinds.items()
            for row in rows
        ]
        mark_places(block)
        blocks.append(block)
    header = [
        "Size",
        "Kind",
        "Method",
        *(f"{model} {chosen.heading(column)}" for model, column in places),
    ]
    title = f"Homogeneous and heterogeneous components. {_marks(runs)}"
    return ResultTable("table4", f"{title} {chosen.caption()}", header, blocks, chosen.notes())


def anchors(runs: Sequence[AnalysedRun]) -> ResultTable:
    users_variants = {run.variant for run in runs if _is_anchor_variant(run)} - layouts.VARIANTS[
        "table5"
    ]
    chosen = Selection(runs, layouts.VARIANTS["table5"] | users_variants)
    columns = chosen.summary_columns()
    ((_, label, *scores),) = _scores(chosen, NO_MODEL, [layouts.BM25], columns)
    blocks: list[Block] = [[["", label, "", *scores, Number(0, 0)]]]
    for model in _models(chosen):
        for method, usual in layouts.ANCHORS.items():
            prefix = layouts.anchored(method, "")
            extra = [
                v for v in sorted(users_variants) if v.startswith(prefix) and chosen.has(model, v)
            ]
            rows = [*usual, *(Row(variant.removeprefix(prefix), variant) for variant in extra)]
            block = _scores(chosen, model, rows, columns)
            for cells, row in zip(block, rows, strict=True):
                counts = (chosen.mean(model, row.variant, column, prompts) for column in columns)
                cells.insert(1, method.upper())
                cells.append(Number(next(filter(None, counts), None), 0))
            blocks.append(block)
    header = ["Model", "Method", "Anchor", *map(chosen.heading, columns), "Prompts"]
    title = f"Anchors. {_marks(runs)} Prompts are a query's, in the row's first filled column."
    return ResultTable("table5", f"{title} {chosen.caption()}", header, blocks, chosen.notes())


def sweeps(runs: Sequence[AnalysedRun]) -> ResultTable:
    """The points of the figures that vary one setting."""
    variants = variants_in(all_series(runs))
    chosen = Selection(runs, set(variants))
    columns = chosen.summary_columns()
    blocks = [_scores(chosen, NO_MODEL, [layouts.BM25], columns)]
    for model in [NO_MODEL, *chosen.models]:
        if rows := [Row(variant, variant) for variant in variants if chosen.has(model, variant)]:
            blocks.append(_scores(chosen, model, rows, columns))
    header = ["Model", "Method", *map(chosen.heading, columns)]
    title = f"Sweeps of the budget, the aggregator, m and z. {_marks(runs)} {chosen.caption()}"
    return ResultTable("sweeps", title, header, blocks, chosen.omissions.lines())


def users_rows_of(
    runs: Sequence[AnalysedRun], is_wanted: Callable[[AnalysedRun], bool]
) -> list[Row]:
    """Rows for the variants that no other table has a place for."""
    tables = (layouts.VARIANTS[f"table{number}"] for number in (1, 2, 4, 5))
    placed = {row.variant for row in layouts.OURS}.union(*tables, variants_in(all_series(runs)))
    labels = {r.variant: r.marked_variant for r in runs if r.variant not in placed and is_wanted(r)}
    return [Row(labels[variant], variant) for variant in sorted(labels)]


def prompts(run: AnalysedRun) -> float:
    return float(run.mean_costs["prompts"])


def _by_dataset(
    name: str,
    title: str,
    runs: Sequence[AnalysedRun],
    rows: list[Row],
    users_rows: list[Row],
    corrected: bool,
) -> ResultTable:
    chosen = Selection(runs, {row.variant for row in [layouts.BM25, *rows, *users_rows]})
    columns = chosen.all_columns()
    blocks = []
    for model in [NO_MODEL, *_models(chosen)]:
        usual = [layouts.BM25] if model == NO_MODEL else rows
        shown = [*usual, *(row for row in users_rows if chosen.has(model, row.variant))]
        blocks.append(_scores(chosen, model, shown, columns))
        _mark_daggers(blocks[-1], chosen, model, shown, columns, corrected)
    header = ["Model", "Method", *map(chosen.heading, columns)]
    return ResultTable(name, f"{title} {chosen.caption()}", header, blocks, chosen.notes())


def _scores(chosen: Selection, model: str, rows: Sequence[Row], columns: Sequence[Column]) -> Block:
    label: Cell = "" if model == NO_MODEL else model
    block = [
        [
            label,
            chosen.row_label(model, row),
            *(chosen.number(model, row.variant, c) for c in columns),
        ]
        for row in rows
    ]
    if model != NO_MODEL:
        mark_places(block)
    return block


def _mark_daggers(
    block: Block,
    chosen: Selection,
    model: str,
    rows: Sequence[Row],
    columns: Sequence[Column],
    corrected: bool,
) -> None:
    """Holm's family is all the tests of one model."""
    tests = []
    for cells, row in zip(block, rows, strict=True):
        for cell, column in zip(cells[2:], columns, strict=True):
            ours = chosen.runs(model, row.variant, column)
            theirs = row.baseline and chosen.runs(model, row.baseline, column)
            if ours and theirs and isinstance(cell, Number):
                better = sum(run.score for run in ours) > sum(run.score for run in theirs)
                tests.append((cell, better, paired_p(ours, theirs)))
    p_values = [p for _, _, p in tests]
    for (cell, better, _), p in zip(tests, holm(p_values) if corrected else p_values, strict=True):
        cell.dagger = better and p <= LEVEL


def _marks(runs: Sequence[AnalysedRun]) -> str:
    return f"{runs[0].measure}; for each model the best is bold and the second underlined."


def _models(chosen: Selection) -> list[str]:
    return chosen.models or [DEFAULT_MODEL]


def _is_anchor_variant(run: AnalysedRun) -> bool:
    about = run.description
    is_plain = about.aggregation in (None, "linear") and not about.changes
    return about.method in layouts.ANCHORS and bool(about.anchor) and is_plain
