"""The paper's own figures (reported.csv) beside the measured ones, and the missing runs."""

import shlex
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import pandas as pd

from gccp.runs.find import OUTPUTS
from gccp.runs.measures import HEADLINE

from ..runs.comparable import comparable
from ..runs.grid import GROUPS, cells_of, columns_of, is_as_in_paper, run_frame
from ..runs.notes import notes_on
from ..runs.results import cell_means, critical_t, query_scores
from ..runs.run import COMMAND, NO_MODEL, RESULTS, Run, by_data, without_default_anchor
from .table import Table, decimals

PROMPTS_TABLE = 3
CHEAPEST_FIRST = (1, 4, 5, 3, 2)  # the paper's tables, of which the last two have PRP-Allpair
CAPTION = (
    f"The paper's figures beside the measured ones. They are {HEADLINE}, with the 95% confidence "
    "interval of the measured mean. Table 3 counts prompts, but the paper's count for PRP-Heapsort "
    "is of comparisons, which take two prompts each. The paper's synthetic anchor was written by "
    "GPT-4o."
)


@cache
def reported() -> pd.DataFrame:
    figures = pd.read_csv(Path(__file__).parents[1] / "reported.csv")
    return figures.assign(method=figures["variant"].map(without_default_anchor))


def against_the_paper(runs: Sequence[Run]) -> Table:
    """Only runs on the paper's data count: every query, its BM25 candidates, and depth 100."""
    wanted = set(zip(reported()["model"], reported()["method"], strict=True))
    offered = [run for run in runs if (run.model, run.method) in wanted]
    exact = _as_in_paper(offered)
    kept, left_out = comparable(exact, full=True)
    others = (run for run in offered if run not in exact and run.kind != "first stage")
    left_out |= dict.fromkeys(others, "not on all of the paper's queries and candidates")
    frame = run_frame(kept)
    found = cells_of(frame, columns_of(frame, [*reported()["column"].unique()]))
    # One of the paper's models may have run in several precisions.
    found = found.rename(columns={"column": "Dataset", "model": "Model", "name": "Method"})
    found["model"] = [runs[0].model for runs in found["runs"]]
    found["column"] = [name.removesuffix(" avg") for name in found["Dataset"]]
    cells = reported().merge(found.astype(object), on=["model", "method", "column"])
    cells = cells.assign(measure=HEADLINE, Table=cells["table"].astype(str))
    means = cell_means(cells)
    is_count = cells["table"] == PROMPTS_TABLE
    measured = means["value"].mask(is_count, means["prompts"].round(1))
    # The datasets of an average are independent samples.
    parts = query_scores(cells).groupby(["cell", "part"])
    squares = ((critical_t(parts.size() - 1) * parts.sem()) ** 2).groupby("cell")
    margin = (squares.sum() ** 0.5 / squares.size()).mask(is_count)
    numbers = pd.DataFrame(
        {
            "95% from": measured - margin,
            "to": measured + margin,
            "reported": cells["reported"],
            "measured": measured,
            "difference": measured.round(4) - cells["reported"],
        }
    )
    figures = decimals(numbers).mask(is_count, decimals(numbers, 1), axis="index")
    shown = {run: cell.Method for cell in cells.itertuples() for run in cell.runs}
    labels = cells[["Table", "Model", "Method", "Dataset"]]
    return Table("reported", CAPTION, labels, figures, cells["table"], notes_on(shown, left_out))


def missing_commands(runs: Sequence[Run]) -> list[str]:
    """The commands that make the runs that the paper's tables lack."""
    root = runs[0].folder.resolve().parents[2]
    # The project's results are not read once the user has runs, so the user needs them all.
    own = [] if root == RESULTS.resolve() else runs
    done = {(run.model, run.method, run.dataset) for run in _as_in_paper(own)}
    given = {key: value for run in own for key, value in run.overrides.items()}
    folders = [f"{key}={given[key]}" for key in ("data_dir", "cache_dir") if key in given]
    folders += [f"output_dir='{root}'"] if own and root != OUTPUTS.resolve() else []
    cells = reported().set_index("table").loc[list(CHEAPEST_FIRST)]
    cells = cells.assign(dataset=[GROUPS.get(name, name) for name in cells["column"]])
    cells = cells[cells["model"] != NO_MODEL].explode("dataset")
    cells = cells[~cells.set_index(["model", "method", "dataset"]).index.isin(done)]
    commands = []
    for (number, model), datasets in cells.groupby(["table", "model"], sort=False)["dataset"]:
        precisions = [f"model.precision={run.precision}" for run in own if run.model == model]
        words = [f"experiment=table{number}", f"model={model}", *precisions[:1], *folders]
        commands.append(f"{COMMAND} -m {shlex.join(words)} dataset={','.join(datasets.unique())}")
    return commands


def _as_in_paper(runs: Sequence[Run]) -> list[Run]:
    return [run for group in by_data(runs).values() if is_as_in_paper(group) for run in group]
