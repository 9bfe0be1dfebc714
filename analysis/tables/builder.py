"""Makes the table that a spec describes."""

from collections.abc import Sequence

from ..runs.run import Run
from .against_baseline import against_baseline
from .by_dataset import by_dataset
from .pivot import Pivot
from .spec import Options, Spec
from .table import Table


def table_of(spec: Spec, runs: Sequence[Run], options: Options | None = None) -> Table:
    """Builds a table.

    Args:
        spec: What it holds, as `Spec.load("mine.yaml")` reads it.
        runs: The runs to choose from, as `load_runs()` gives them.
        options: The measure, Holm's correction and the like.

    Raises:
        GccpError: If a row matches no run or two. It lists the candidates.
    """
    layout = against_baseline if spec.layout == "against-baseline" else by_dataset
    return layout(Pivot(spec, runs, options or Options()))
