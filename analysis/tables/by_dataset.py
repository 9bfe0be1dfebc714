"""A spec's usual layout: a row for each model and method, and columns for each dataset."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from statistics import fmean

from ..runs.costs import Prices, prompts, seconds
from ..runs.layouts import Row, label_of
from ..runs.run import FIRST_STAGE, NO_MODEL, AnalysedRun
from ..runs.seeds import MeanRun
from ..runs.selection import Column, Selection
from ..runs.significance import LEVEL, holm, paired_differences, zero_mean_p
from ..runs.timing import Timings
from ..runs.wording import Name, as_name
from .cells import first_stage_runs, model_cell, models_or_default, number, places_legend
from .spec import Spec
from .table import MARKS, Block, Cell, Number, PValue, ResultTable, mark_places

NAME_COLUMNS = ["Model", "Method"]
COST_NAMES = {"prompts": "Prompts", "tokens": "Tokens", "seconds": "Seconds", "dollars": "Dollars"}
Runs = list[AnalysedRun] | None  # those of one cell


class ByDataset:
    def __init__(
        self,
        spec: Spec,
        chosen: Selection,
        runs: Sequence[AnalysedRun],
        uses_holm: bool,
        prices: Prices,
    ) -> None:
        self._spec = spec
        self._chosen = chosen
        self._runs = runs
        self._uses_holm = uses_holm
        self._prices = prices
        self._quantities = [*spec.measures, *spec.costs]

    def table(self, rows: list[Row], optional: set[str], columns: list[Column]) -> ResultTable:
        chosen = self._chosen
        models = models_or_default(chosen) if self._spec.missing == "dash" else chosen.models
        asked = [name.lower() for name in self._spec.models]
        if asked:
            places_of = {name: place for place, name in enumerate(asked)}
            models = sorted(models, key=lambda name: places_of.get(name.split()[0].lower(), 0))
        shown = {model: self._rows_of(model, rows, optional) for model in [NO_MODEL, *models]}
        if len(models) == 1 and self._spec.missing == "error":
            # With one model there is one block, so that every row stands where the spec has it.
            places = [(model, row) for row in rows for model in shown if row in shown[model]]
            blocks = [self._block(places, columns)]
        else:
            blocks = [self._block([(m, row) for row in shown[m]], columns) for m in shown]
        header = [*NAME_COLUMNS, *(self._heading(c, q) for c in columns for q in self._quantities)]
        table = ResultTable(
            self._spec.name,
            self._title(rows),
            header,
            list(filter(None, blocks)),
            chosen.remarks(columns) + self._of_means() + self._of_seconds(columns),
            chosen.notes(),
        )
        if self._spec.missing == "error":
            _add_csv_columns(table)
        return table

    def _rows_of(self, model: str, rows: list[Row], optional: set[str]) -> list[Row]:
        """A method that needs no language model stands once, beside the first stage."""
        has = self._chosen.has
        if model == NO_MODEL:
            return [row for row in rows if row.variant == FIRST_STAGE or has(model, row.variant)]
        rows = [
            row for row in rows if row.variant != FIRST_STAGE and not has(NO_MODEL, row.variant)
        ]
        return [row for row in rows if row.variant not in optional or has(model, row.variant)]

    def _block(self, places: list[tuple[str, Row]], columns: list[Column]) -> Block:
        chosen = self._chosen
        block: Block = []
        tests: list[tuple[Number, list[float]]] = []
        models = [model for model, _ in places if model != NO_MODEL]
        for model, row in places:
            is_first_stage = row.variant == FIRST_STAGE
            for stage in chosen.first_stages() if is_first_stage else [""]:
                label = chosen.row_label(model, row)
                cells: list[Cell] = [model_cell(model), stage if label == "BM25" else label]
                for column in columns:
                    if is_first_stage:
                        runs = first_stage_runs(chosen, stage, column)
                    else:
                        runs = chosen.runs(model, row.variant, column)
                    baseline = self._baseline(models[0] if models else model, row, column)
                    for quantity in self._quantities:
                        cell = self._number(runs, quantity)
                        cell.is_reference = is_first_stage
                        if runs and baseline and quantity in self._spec.measures:
                            tests.append((cell, paired_differences(runs, baseline, quantity)))
                        cells.append(cell)
                block.append(cells)
        self._mark_tests(tests)
        if models:
            kinds = enumerate(self._quantities * len(columns), len(NAME_COLUMNS))
            mark_places(block, [place for place, kind in kinds if kind in self._spec.measures])
        return block

    def _baseline(self, model: str, row: Row, column: Column) -> Runs:
        if row.baseline is None:
            return None
        owner = NO_MODEL if self._chosen.has(NO_MODEL, row.baseline) else model
        if not self._chosen.has(owner, row.baseline):
            return None
        return self._chosen.runs(owner, row.baseline, column)

    def _number(self, runs: Runs, quantity: str) -> Number:
        if quantity == "prompts":
            return number(runs, prompts, 1)
        if quantity == "tokens":
            return number(runs, lambda run: run.tokens, 0)
        if quantity == "dollars":
            return number(runs, self._prices.dollars)
        if quantity == "seconds":
            return Number(self._timings.mean(runs, seconds) if runs else None, 2)
        return number(runs, lambda run: run.mean_of(quantity))

    def _mark_tests(self, tests: list[tuple[Number, list[float]]]) -> None:
        """Holm's family is all the tests of one block. A mark's direction is that of its test."""
        p_values = [zero_mean_p(differences) for _, differences in tests]
        p_values = holm(p_values) if self._uses_holm else p_values
        for (cell, differences), p in zip(tests, p_values, strict=True):
            cell.p = p
            is_higher = p <= LEVEL and fmean(differences) > 0
            if self._spec.marks == "gains":
                cell.test = "gain" if is_higher else None
            elif p <= LEVEL:
                cell.test = "higher" if is_higher else "lower"

    def _heading(self, column: Column, quantity: str) -> Name:
        dataset = self._chosen.heading(column)
        if len(self._quantities) == 1:
            return dataset
        return Name(f"{dataset} {quantity}", COST_NAMES.get(quantity, quantity), group=dataset)

    def _title(self, rows: list[Row]) -> str:
        spec = self._spec
        parts = [places_legend(spec.measures)]
        if spec.costs:
            parts.append("costs are for one query")
        if any(isinstance(run, MeanRun) and len(run.members) > 1 for run in self._runs):
            parts.append(f"\N{PLUS-MINUS SIGN} is the standard deviation over {spec.mean_over}")
        baselines = {row.baseline for row in rows if row.baseline}
        if baselines:
            parts.append(self._tests_legend(rows, baselines))
        cautions = self._chosen.cautions(spec.measures)
        return f"{spec.caption or ''} {'; '.join(parts)}.{cautions}".strip()

    def _tests_legend(self, rows: list[Row], baselines: set[str]) -> str:
        rival = "its own baseline"
        if len(baselines) == 1:
            (variant,) = baselines
            row = next((r for r in rows if r.variant == variant), Row(label_of(variant), variant))
            owner = next((m for m in self._chosen.models if self._chosen.has(m, variant)), NO_MODEL)
            rival = as_name(self._chosen.row_label(owner, row)).short
            rival = "the first stage" if variant == FIRST_STAGE else rival
        elif all(above.variant == row.baseline for above, row in pairwise(rows) if row.baseline):
            rival = "the row above"
        test = f"two-sided paired t-test, p \N{LESS-THAN OR EQUAL TO} {LEVEL}"
        test += ", after Holm's correction" if self._uses_holm else ""
        if self._spec.marks == "gains":
            return f"{MARKS['gain']} is better than {rival} ({test})"
        return f"{MARKS['higher']} and {MARKS['lower']} are higher and lower than {rival} ({test})"

    def _of_means(self) -> str:
        means = [run for run in self._runs if isinstance(run, MeanRun)]
        counts = "; ".join(f"{r.dataset} {r.variant}: {len(r.members)}" for r in means)
        return f" Runs in each mean: {counts}." if means else ""

    def _of_seconds(self, columns: list[Column]) -> str:
        if "seconds" not in self._spec.costs:
            return ""
        chosen = self._chosen
        datasets = [chosen.dataset_of(name) for column in columns for name in column.datasets]
        return "".join(self._timings.caption(chosen.example(m), datasets) for m in chosen.models)

    @cached_property
    def _timings(self) -> Timings:
        return Timings(self._runs, {run.variant for run in self._runs})


def _add_csv_columns(table: ResultTable) -> None:
    """A CSV file has no marks, so it gets the standard deviations and the p-values as columns."""
    rows = table.rows
    for column, name in list(enumerate(table.header))[len(NAME_COLUMNS) :]:
        cells = [cell for row in rows if isinstance(cell := row[column], Number)]
        extras: dict[str, list[Number]] = {
            "sd": [Number(cell.spread, cell.digits) for cell in cells],
            "p": [PValue(cell.p) for cell in cells],
        }
        for suffix, numbers in extras.items():
            if any(extra.value is not None for extra in numbers):
                table.csv_only.add(len(table.header))
                table.header.append(f"{name} {suffix}")
                for row, extra in zip(rows, numbers, strict=True):
                    extra.is_reference = True
                    row.append(extra)
