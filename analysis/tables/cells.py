"""The cells of a spec's table, with their means and tests. Both layouts are pivots of them."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import pandas as pd

from gccp.data.first_stages import BM25
from gccp.runs.measures import HEADLINE

from ..runs.grid import OTHERS, Columns, cells_of, columns_of, models_of
from ..runs.notes import Notes, notes_on
from ..runs.results import cell_means, holm, paired_tests
from ..runs.run import FIRST_STAGE, NO_MODEL, Run
from ..runs.timing import Timings
from ..runs.wording import method_title
from .rows import RULE, rows_and_runs, spec_runs
from .spec import Options, Spec
from .table import UNDEFINED_TEST

CELL = ["line", "block", "model", "method", "baseline", "names", "column", "measure"]
RUNS = ["runs", "baselines", "first_stages"]


class SpecCells:
    """A spec with its runs.

    Attributes:
        runs: The `run_frame` of the spec's runs.
        columns: The columns for the spec's datasets.
        test_name: The significance test, for a caption.
    """

    def __init__(self, spec: Spec, runs: Sequence[Run], options: Options) -> None:
        self.spec = spec
        self.options = options
        self.measures = spec.shown_measures(options)
        offered = spec_runs(spec, runs)
        self._rows, self.runs, self._left_out = rows_and_runs(spec, offered, options)
        self._names = {(row.model, row.method): row.name for row in self.runs.itertuples()}
        self.columns = columns_of(self.runs, spec.datasets or [OTHERS])
        self.test_name = "two-sided paired t-test" + " with Holm's correction" * options.holm
        has_seconds = "seconds" in (*spec.costs, *spec.row_costs)
        self._timings = Timings(offered if has_seconds else (), options.timed_on)

    def cells(self, columns: Columns) -> pd.DataFrame:
        """A row for each line of the table, column and measure, with the fields of CELL and RUNS.

        A cell's `runs`, `baselines` and `first_stages` are tuples of runs, or None.
        """
        filled = cells_of(self.runs, columns)
        runs = {(cell.column, cell.model, cell.method): cell.runs for cell in filled.itertuples()}
        stages = dict(zip(filled["column"], filled["first_stage"], strict=True))
        records = []
        for line, column, measure in product(self._lines(), columns, self.measures or [HEADLINE]):
            cell = line | {"column": column, "measure": measure}
            if line["method"] == FIRST_STAGE:
                # Each first stage has a line of its own.
                stage = stages.get(column, next(iter(stages.values()), BM25))
                cell |= {"line": f"{line['line']} {stage}", "name": stage}
            cell["names"] = line["names"] or [cell["name"]]
            cell["runs"] = runs.get((column, line["model"], line["method"]))
            cell["first_stages"] = runs.get((column, NO_MODEL, FIRST_STAGE))
            if cell["runs"] and line["baseline"] != line["method"]:
                cell["baselines"] = runs.get((column, line["baseline_model"], line["baseline"]))
            records.append([cell.get(key) for key in CELL + RUNS])
        return pd.DataFrame(records, columns=CELL + RUNS, dtype=object)

    def with_results(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Adds each cell's means, costs and test."""
        cells = cells.join(cell_means(cells)).join(paired_tests(cells)[["difference", "p"]])
        if self.options.holm:
            cells["p"] = cells.groupby("model")["p"].transform(holm)
        seconds = cells["runs"].map(self._timings.seconds, na_action="ignore")
        return cells.assign(dollars=self.options.prices.dollars(cells), seconds=seconds)

    def baseline_name(self) -> str | None:
        """The baseline's name, if all rows have the same one."""
        baselines = {row.baseline for row in self._rows if row.baseline}
        given = (" ".join(row.name) for row in self._rows if row.name and row.method in baselines)
        known = (name for (_, method), name in self._names.items() if method in baselines)
        return [*given, *known, *map(method_title, baselines)][0] if len(baselines) == 1 else None

    def notes(self, cells: pd.DataFrame) -> Notes:
        filled = cells.dropna(subset="runs")
        shown = {run: "Baseline" for runs in filled["baselines"].dropna() for run in runs}
        shown |= {run: " ".join(cell.names) for cell in filled.itertuples() for run in cell.runs}
        remarks = self._timings.remarks(shown)
        is_tested = filled["baseline"].notna() & (filled["baseline"] != filled["method"])
        if filled["baselines"][is_tested].isna().any():
            remarks.append("A cell has no test if its baseline has no run there.")
        if (cells["difference"].notna() & cells["p"].isna()).any():
            remarks.append(UNDEFINED_TEST)
        return notes_on(shown, self._left_out, self.measures, remarks)

    def _lines(self) -> list[dict[str, Any]]:
        """The spec's rows for each model. With several models, those that need none come first."""
        models = models_of(self.runs, self.spec.models) or [NO_MODEL]
        lines = {}
        for model, (number, row) in product(models, enumerate(self._rows)):
            owner = self._owner(model, row.method)
            group = owner if models[1:] else model
            section = sum(above.method == RULE for above in self._rows[:number])
            if row.method != RULE and ((owner, row.method) in self._names or not row.optional):
                lines[owner, number] = {
                    "line": f"{owner} {number}",
                    "block": f"{group} {section}",
                    "model": owner,
                    "method": row.method,
                    "name": self._names.get((owner, row.method), method_title(row.method)),
                    "names": row.name,
                    "baseline": row.baseline,
                    "baseline_model": self._owner(group, row.baseline),
                }
        return sorted(lines.values(), key=lambda line: not line["block"].startswith(NO_MODEL))

    def _owner(self, model: str, method: str | None) -> str:
        """The model whose run stands for the method: none, if the method needs none."""
        return NO_MODEL if method == FIRST_STAGE or (NO_MODEL, method) in self._names else model
