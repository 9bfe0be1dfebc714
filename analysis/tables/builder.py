"""Makes the table that a spec describes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from gccp.errors import GccpError

from ..runs import layouts, paper
from ..runs.costs import Prices
from ..runs.filters import filtered
from ..runs.layouts import GivenName, Row
from ..runs.measures import Judgments, add_measure, with_first_stages
from ..runs.run import FIRST_STAGE, NO_MODEL, AnalysedRun
from ..runs.seeds import MeanRun, means_over
from ..runs.selection import Column, Selection
from ..runs.series import all_series, variants_in
from .against_baseline import against_baseline
from .by_dataset import ByDataset
from .rows import RowFinder, canonical
from .spec import SHIPPED, Spec
from .table import ResultTable

OTHERS = "others"  # as a row or a dataset: all that have no other place


def table_of(
    spec: Spec,
    runs: Sequence[AnalysedRun],
    holm: bool = False,
    prices: Prices | None = None,
    data: Path | None = None,
) -> ResultTable:
    """Builds a table.

    Args:
        spec: What it holds, as `Spec.load("mine.yaml")` reads it.
        runs: The runs to choose from, as `load_runs()` gives them.
        holm: Whether the tests of each model are corrected for their number.
        prices: The prices for the cost `dollars`.
        data: The folder of the datasets, if a measure must be computed and they have moved.

    Raises:
        GccpError: If a row matches no run or two. It lists the candidates.
    """
    is_strict = spec.missing == "error"
    spec = replace(spec, measures=spec.measures or (runs[0].measure,))
    runs = _narrowed(runs, spec)
    if spec.mean_over:
        runs = means_over(runs, spec.mean_over)
    finder = RowFinder(runs)
    rows, optional = _rows(spec, finder, runs)
    variants = {row.variant for row in rows} | {row.baseline for row in rows if row.baseline}
    if is_strict:
        # A table of one method is not to get a column from every dataset that has BM25.
        variants = variants - {FIRST_STAGE} or variants
    runs = _measured(runs, variants, spec.measures, data)
    chosen = Selection(runs, variants)
    if is_strict:
        _check_cells(chosen, rows, optional)
    columns = _columns(spec, chosen)
    if spec.layout == "against-baseline":
        return against_baseline(spec, chosen, rows, optional, columns, holm)
    return ByDataset(spec, chosen, runs, holm, prices or Prices.load()).table(
        rows, optional, columns
    )


def unplaced_rows(
    runs: Sequence[AnalysedRun], is_wanted: Callable[[AnalysedRun], bool]
) -> list[Row]:
    """Rows for the variants that none of the usual tables has a place for."""
    placed = {canonical(row.method) for n in (1, 2) for row in shipped(f"table{n}").rows}
    placed |= layouts.VARIANTS["table4"] | layouts.VARIANTS["table5"]
    placed |= set(variants_in(all_series(runs)))
    finder = RowFinder(runs)
    variants = {run.variant for run in runs if is_wanted(run)} - placed
    return [finder.row_of(variant, by_settings=True) for variant in sorted(variants)]


def shipped(name: str) -> Spec:
    return Spec.load(SHIPPED / f"{name}.yaml")


def is_anchor_variant(run: AnalysedRun) -> bool:
    """Whether the run belongs in Table 5."""
    about = run.description
    is_plain = about.aggregation in (None, "linear") and not about.changes
    return about.method in layouts.ANCHORS and bool(about.anchor) and is_plain


def _narrowed(runs: Sequence[AnalysedRun], spec: Spec) -> Sequence[AnalysedRun]:
    """The runs of the spec's models and datasets."""
    known = sorted({run.model for run in runs if run.weights})
    models = [_plain(name) for name in spec.models]
    for model in models:
        try:
            filtered(runs, {"model": [model]})
        except GccpError:
            raise GccpError(
                f"No run has the model {model!r}. There are: {', '.join(known)}."
            ) from None
    runs = filtered(runs, {"model": models}) if models else runs
    if not spec.datasets or OTHERS in spec.datasets:
        return runs
    kept: dict[AnalysedRun, None] = {}
    for name in spec.datasets:
        wanted = paper.GROUPS.get(name, [_plain(name)])
        found = [r for r in runs if r.dataset in wanted or name.startswith(f"{r.dataset} ")]
        if not found and spec.missing == "error":
            there = ", ".join(sorted({run.dataset for run in runs}))
            raise GccpError(f"No run has the dataset {name!r}. There are: {there}.")
        kept |= dict.fromkeys(found)
    return [run for run in runs if run in kept]


def _plain(name: str) -> str:
    return next((plain for plain, proper in paper.PROPER_NAMES.items() if proper == name), name)


def _rows(spec: Spec, finder: RowFinder, runs: Sequence[AnalysedRun]) -> tuple[list[Row], set[str]]:
    """The rows, and the variants of those that are shown only where they have a run."""
    is_strict = spec.missing == "error"
    rows: list[Row] = []
    optional = set()
    for asked in spec.rows:
        if asked.method == OTHERS:
            found = unplaced_rows(runs, lambda run: not is_anchor_variant(run))
            found = [row for row in found if all(row.variant != other.variant for other in rows)]
        else:
            found = [finder.find(asked.method, is_strict and not asked.is_optional)]
        baseline = asked.baseline or spec.baseline
        compared = finder.find(baseline, is_strict).variant if baseline else None
        for row in found:
            label = GivenName(asked.name) if asked.name else row.label
            rows.append(Row(label, row.variant, None if compared == row.variant else compared))
            if asked.is_optional or asked.method == OTHERS:
                optional.add(row.variant)
    return rows, optional


def _measured(
    runs: Sequence[AnalysedRun], variants: set[str], measures: Sequence[str], data: Path | None
) -> list[AnalysedRun]:
    """The runs of these variants and their first stages, each with all the measures."""
    kept = [run for run in runs if run.variant in variants]
    data_in_use = {run.data for run in kept}
    judged = {run.data[-1] for run in kept if run.is_fusion}
    first_stages = [run for run in runs if run.is_first_stage and run.variant not in variants]
    kept += [run for run in first_stages if run.data in data_in_use or run.data[-1] in judged]
    kept = with_first_stages(kept, runs, data)
    judgments = Judgments(data)
    for run in kept:
        for measure in measures:
            for member in run.members.values() if isinstance(run, MeanRun) else [run]:
                try:
                    add_measure(member, measure, judgments)
                except GccpError as error:
                    raise GccpError(f"{member.name} has no {measure}. {error}") from error
        if isinstance(run, MeanRun):
            run.average()
    return kept


def _check_cells(chosen: Selection, rows: Sequence[Row], optional: set[str]) -> None:
    for later, earlier in chosen.rivals:
        raise GccpError(
            f"Two runs belong in one cell: {later.name} and {earlier.name}. Choose with --hash, or "
            "move one away."
        )
    models = [NO_MODEL, *chosen.models]
    for row in rows:
        is_shown = any(chosen.has(model, row.variant) for model in models)
        if not is_shown and row.variant not in optional:
            raise GccpError(f"The row {row.variant!r} has no cell.{chosen.omissions.sentence()}")


def _columns(spec: Spec, chosen: Selection) -> list[Column]:
    columns: list[Column] = []
    takes_others = OTHERS in spec.datasets or not spec.datasets
    for name in map(_plain, spec.datasets or [OTHERS]):
        if name in paper.GROUPS:
            columns += chosen.group_columns(name)
        elif name == OTHERS:
            named = {_plain(other) for other in spec.datasets}
            columns += [Column.of(other) for other in chosen.datasets if other not in named]
        elif takes_others:
            columns.append(Column.of(name))
        else:
            found = [
                other for other in chosen.datasets if name in (other, chosen.dataset_of(other))
            ]
            if not found and spec.missing == "error":
                there = ", ".join(chosen.datasets)
                raise GccpError(f"No row has a run on {name!r}. Their columns are: {there}.")
            columns += map(Column.of, found or [name])
    return list(dict.fromkeys(columns))
