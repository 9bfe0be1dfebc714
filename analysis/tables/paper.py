"""The tables that `gccp tables` writes. The paper's five and `beyond` are specs, in specs/."""

from collections.abc import Sequence

from ..runs.grid import AVERAGES
from ..runs.run import FIRST_STAGE, NO_MODEL, Run
from ..runs.series import BUDGET, sweep_points
from .against_baseline import against_baseline
from .by_dataset import by_dataset
from .cells import SpecCells
from .reported import against_the_paper, reported
from .rows import RULE
from .spec import SHIPPED, Options, Row, Spec, shipped
from .table import Table

TABULATED_SWEEPS = (BUDGET, "aggregation", "m", "z")


def table_of(spec: Spec, runs: Sequence[Run], options: Options | None = None) -> Table:
    """Builds a table.

    Args:
        spec: What it holds, as `Spec.load("mine.yaml")` reads it.
        runs: The runs to choose from, as `load_runs()` gives them.
        options: The measure, Holm's correction and the like.

    Raises:
        GccpError: If a row matches no run, or several. The message lists the candidates.
    """
    layout = against_baseline if spec.layout == "against-baseline" else by_dataset
    return layout(SpecCells(spec, runs, options or Options()))


def components(runs: Sequence[Run]) -> Table:
    """The paper's Table 4: PAGC with components of one kind, and of several."""
    return table_of(shipped("table4"), _of_paper_models(runs))


def anchors(runs: Sequence[Run]) -> Table:
    """The paper's Table 5: the anchors."""
    return table_of(shipped("table5"), _of_paper_models(runs))


def all_tables(runs: Sequence[Run], options: Options) -> list[Table]:
    """The paper's five tables, `sweeps`, `beyond` and `reported`.

    `beyond` has our methods, and every run that no other table has.
    """
    specs = [shipped(f"table{number}") for number in range(1, 6)]
    of_paper = _of_paper_models(runs)
    points = sweep_points(runs).set_index("key")
    points = points.loc[[key for key in TABULATED_SWEEPS if key in points.index]]
    swept = [Row(method=method, optional=True) for method in points["method"].unique()]
    sweeps = Spec(
        file=SHIPPED / "sweeps",
        caption="Sweeps of the budget, the aggregator, m and z.",
        rows=[FIRST_STAGE, RULE, *swept],
        datasets=list(AVERAGES),
        missing="dash",
    )
    beyond = shipped("beyond")
    in_paper = {row.method for spec in specs for row in spec.rows}
    placed = {run for run in of_paper if run.method in in_paper}
    variants = set(points["method"][points["method"] != points["base"]])
    named = {FIRST_STAGE, beyond.baseline, *(row.method for row in beyond.rows)}
    rest = [r for r in runs if r.method in named or not (r in placed or r.method in variants)]
    # A run of the paper's tables is needed only as the baseline of another.
    compared = {(run.model, run.data) for run in rest if run not in placed}
    rest = [run for run in rest if run.is_first_stage or (run.model, run.data) in compared]
    return [
        *(table_of(spec, of_paper, options) for spec in specs),
        table_of(sweeps, runs, options),
        table_of(beyond, rest, options),
        against_the_paper(runs),
    ]


def _of_paper_models(runs: Sequence[Run]) -> Sequence[Run]:
    """The runs of the paper's models. If there are none, the tables show the models that ran."""
    models = set(reported()["model"])
    kept = [run for run in runs if run.model in models]
    return kept if any(run.model != NO_MODEL for run in kept) else runs
