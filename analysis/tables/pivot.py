"""What both layouts of a spec share: the lines, the cells' means and tests, and the remarks."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from gccp.data.first_stages import BM25
from gccp.runs.measures import HEADLINE

from ..runs.grid import OTHERS, Column, cautions
from ..runs.results import cell_means, cell_results, holm, paired_tests
from ..runs.run import FIRST_STAGE, NO_MODEL, Run
from ..runs.timing import Timings
from ..runs.wording import Name, title
from .rows import RULE, fill, plain_name
from .spec import Options, Row, Spec
from .table import OUTDATED, UNDEFINED_TEST, Numbers, Table, as_name

COST_NAMES = {
    **{cost: Name(cost, cost.capitalize()) for cost in ("prompts", "tokens", "seconds", "dollars")},
    "cross_encoder_tokens": Name("cross-encoder tokens", "Cross-encoder tokens"),
}


class Line(NamedTuple):
    """A table's row: a spec's row for one model, with the names that it shows."""

    model: str
    row: Row
    names: Sequence[str | Name]
    block: str
    first_stage: str | None = None  # for a first stage's row, which only its own columns fill


class Pivot:
    """A layout places runs in cells, takes their `results`, and makes its `table` of them.

    Attributes:
        cells: The runs of each cell, by its line's number and its column's name.
        baselines: Likewise, the runs that each cell is tested against.
    """

    def __init__(self, spec: Spec, runs: Sequence[Run], options: Options) -> None:
        self.spec = spec
        self.options = options
        self.measures = spec.shown_measures(options)
        self.grid, self._rows = fill(spec, runs, options)
        self.columns = self.grid.columns(list(map(plain_name, spec.datasets)) or [OTHERS])
        self.cells: dict[tuple[int, str], list[Run]] = {}
        self.baselines: dict[tuple[int, str], list[Run]] = {}
        self.test_name = "two-sided paired t-test" + " with Holm's correction" * options.holm
        has_seconds = "seconds" in (*spec.costs, *spec.row_costs)
        self._timings = Timings(self.grid.offered, options.timed_on) if has_seconds else None

    def lines(self) -> list[Line]:
        """With one model, the rows stand where the spec has them.

        Several models get a block each, below one for the methods that need no model.
        """
        grid = self.grid
        places = {plain_name(name): place for place, name in enumerate(self.spec.models)}
        models = sorted(grid.models, key=lambda name: places.get(name.split()[0], 0)) or [NO_MODEL]
        stages = list(dict.fromkeys(dataset.first_stage for dataset in grid.datasets.values()))
        lines = []
        for model in [NO_MODEL, *models] if models[1:] else models:
            section = 0
            for row in self._rows:
                section += row.method == RULE and model in models
                owner = grid.owner(model, row.method)
                is_shared = grid.owner(models[0], row.method) == NO_MODEL
                is_elsewhere = models[1:] and is_shared != (model == NO_MODEL)
                is_absent = row.optional and row.method not in grid.methods[owner]
                if row.method == RULE or is_elsewhere or is_absent:
                    continue
                name = grid.name(model, row.method)
                for stage in (stages or [BM25]) if row.method == FIRST_STAGE else [None]:
                    names = row.name or [stage if stage and name.plain == BM25 else name]
                    lines.append(Line(owner, row, names, f"{model} {section}", stage))
        return lines

    def place(self, key: tuple[int, str], line: Line, column: Column) -> None:
        grid = self.grid
        runs = grid.runs(line.model, line.row.method, column)
        if not runs or line.first_stage not in (None, column.first_stage):
            return
        self.cells[key] = runs
        # A method that needs no model is tested against a model's run only if there is one model.
        model = grid.models[0] if len(grid.models) == 1 else line.model
        baseline = grid.runs(model, line.row.baseline or "", column)
        if baseline and baseline != runs:
            self.baselines[key] = baseline

    def results(self, lines: Sequence[Line]) -> pd.DataFrame:
        """Each cell's means and test, by its line's number, its column's name and its measure."""
        measures = self.measures or [HEADLINE]
        long = cell_results(self.cells, measures)
        results = cell_means(long).join(paired_tests(long, cell_results(self.baselines, measures)))
        if self.options.holm:
            models = [lines[row].model for row in results.index.get_level_values("row")]
            results["p"] = results["p"].groupby(pd.Index(models)).transform(holm)
        results["dollars"] = self.options.prices.dollars(results)
        if self._timings:
            seconds = [self._timings.seconds(self.cells[key[:2]]) for key in results.index]
            results["seconds"] = pd.Series(seconds, results.index, dtype=float)
        return results

    def outdated(self, lines: Sequence[Line], column: str) -> list[str]:
        """The mark of each of the column's cells that a correction may change."""
        cells = (self.cells.get((row, column), ()) for row in range(len(lines)))
        return [OUTDATED if any(run.faults for run in runs) else "" for runs in cells]

    def baseline_name(self) -> str:
        baselines = {row.baseline for row in self._rows if row.baseline}
        if len(baselines) != 1:
            is_chain = all(a.method == b.baseline for a, b in pairwise(self._rows) if b.baseline)
            return "the row above" if is_chain else "their own baselines"
        baseline = baselines.pop()
        if baseline == FIRST_STAGE:
            return "the first stage"
        given = (" ".join(row.name) for row in self._rows if row.method == baseline)
        names = (found[baseline].shown for found in self.grid.methods.values() if baseline in found)
        return next(given, "") or next(names, self.grid.name(NO_MODEL, baseline).shown)

    def table(
        self,
        lines: Sequence[Line],
        legend: list[str],
        headings: Sequence[str],
        numbers: Sequence[Numbers],
        results: pd.DataFrame,
    ) -> Table:
        owners: dict[Run, str] = {}
        for (row, _), runs in self.cells.items():
            name = " ".join(
                as_name(name).shown for name in lines[row].names[: len(self.spec.headings)]
            )
            owners |= dict.fromkeys(runs, name)
        owners |= {
            run: "Baseline" for runs in self.baselines.values() for run in runs if run not in owners
        }
        remarks = self.grid.remarks(owners)
        remarks += self._timings.remarks(owners) if self._timings else []
        rows = [lines[row].row for row, _ in self.cells.keys() - self.baselines.keys()]
        if untested := sum(row.baseline not in (None, row.method) for row in rows):
            remarks.append(f"Cells with no test, since their baseline has no run: {untested}.")
        if (results["difference"].notna() & results["p"].isna()).any():
            legend = [*legend, UNDEFINED_TEST]
        blank = [""] * len(headings)
        return Table(
            self.spec.name,
            " ".join([self.spec.caption, *legend, *cautions(owners, self.measures)]).strip(),
            ["Model", *headings],
            [[title(line.model), *line.names, *blank[len(line.names) :]] for line in lines],
            numbers,
            [line.block for line in lines],
            remarks,
            [
                *(f"{name}: {run.name}" for run, name in owners.items()),
                *self.grid.omissions.lines(),
            ],
            shows_empty_rows=self.options.full,
            shows_empty_columns=self.options.full,
        )
