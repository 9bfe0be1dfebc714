"""The tables that `gccp tables` writes. The paper's five and `beyond` are specs, in specs/.

Each function takes the runs that `load_runs()` gives.
"""

from collections.abc import Sequence

from ..runs.grid import AVERAGES
from ..runs.run import FIRST_STAGE, NO_MODEL, Run
from ..runs.series import BUDGET, swept_settings
from .builder import table_of
from .reported import against_the_paper, reported
from .rows import RULE
from .spec import Options, Row, Spec, shipped
from .table import Table

PAPER_TABLES = [f"table{number}" for number in range(1, 6)]
TABULATED_SWEEPS = (BUDGET, "aggregation", "m", "z")


def all_tables(runs: Sequence[Run], options: Options | None = None) -> list[Table]:
    """The paper's five tables, `sweeps`, `beyond` and `reported`."""
    tables = [_paper_table(name, runs, options) for name in PAPER_TABLES]
    return [*tables, sweeps(runs, options), beyond(runs, options), against_the_paper(runs)]


def pointwise(runs: Sequence[Run], options: Options | None = None) -> Table:
    """Table 1: the pointwise scorers, alone and with GCCP."""
    return _paper_table("table1", runs, options)


def comparative(runs: Sequence[Run], options: Options | None = None) -> Table:
    """Table 2: PAGC against the comparative methods."""
    return _paper_table("table2", runs, options)


def efficiency(runs: Sequence[Run], options: Options | None = None) -> Table:
    """Table 3: each method's prompts for a query."""
    return _paper_table("table3", runs, options)


def components(runs: Sequence[Run], options: Options | None = None) -> Table:
    """Table 4: PAGC with components of one kind, and of several."""
    return _paper_table("table4", runs, options)


def anchors(runs: Sequence[Run], options: Options | None = None) -> Table:
    """Table 5: the anchors."""
    return _paper_table("table5", runs, options)


def sweeps(runs: Sequence[Run], options: Options | None = None) -> Table:
    """The points of the figures that vary the budget, the aggregator, m or z."""
    rows = {FIRST_STAGE: Row(FIRST_STAGE), RULE: Row(RULE)}
    rows |= {method: Row(method, optional=True) for _, method in _swept_methods(runs)}
    caption = "Sweeps of the budget, the aggregator, m and z."
    spec = Spec(
        "sweeps", tuple(rows.values()), caption, datasets=AVERAGES, missing="dash", is_shipped=True
    )
    return table_of(spec, runs, options)


def beyond(runs: Sequence[Run], options: Options | None = None) -> Table:
    """Our methods, and every run that no other table has, against PAGC-QYG."""
    spec = shipped("beyond")
    in_paper = {row.method for name in PAPER_TABLES for row in shipped(name).rows}
    placed = {run for run in _of_paper_models(runs) if run.method in in_paper}
    swept = {method for base, method in _swept_methods(runs) if method != base}
    named = {FIRST_STAGE, spec.baseline, *(row.method for row in spec.rows)}
    rest = [r for r in runs if r.method in named or not (r in placed or r.method in swept)]
    models = {run.model for run in rest if run not in placed}
    return table_of(spec, [run for run in rest if run.model in {*models, NO_MODEL}], options)


def _paper_table(name: str, runs: Sequence[Run], options: Options | None) -> Table:
    return table_of(shipped(name), _of_paper_models(runs), options)


def _of_paper_models(runs: Sequence[Run]) -> Sequence[Run]:
    """The runs of the paper's models. If there are none, the tables show the models that ran."""
    models = set(reported()["model"])
    kept = [run for run in runs if run.model in models]
    return kept if any(run.model != NO_MODEL for run in kept) else runs


def _swept_methods(runs: Sequence[Run]) -> list[tuple[str, str]]:
    """Each swept method, after the one that it is a variant of."""
    settings = swept_settings(runs)
    return [
        (base, method)
        for key in TABULATED_SWEEPS
        for base, series in settings.get(key, {}).items()
        for method in series.values()
    ]
