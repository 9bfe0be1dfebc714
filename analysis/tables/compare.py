"""Any runs against a baseline: in the mean, and query by query."""

from collections.abc import Mapping

import pandas as pd

from ..runs.comparable import LeftOut
from ..runs.contents import questions_of
from ..runs.grid import run_frame
from ..runs.notes import Notes, notes_on
from ..runs.results import holm, paired_scores, paired_tests
from ..runs.run import Run
from ..runs.wording import title
from .table import UNDEFINED_TEST, Table, decimals, markup, p_values

PAIR = ["Dataset", "Run", "Baseline"]
CLOSER_LOOK = "For a closer look, run gccp inspect RUN QUERY --baseline RUN."


def pairs_of(baselines: Mapping[Run, Run], measure: str) -> pd.DataFrame:
    """A cell for each run and its baseline, with the names in PAIR."""
    frame = run_frame(list({*baselines, *baselines.values()})).set_index("run")
    names = (frame["model"].map(title) + " " + frame["name"]).str.strip()
    datasets = frame["dataset"]
    order = list(datasets.unique())
    return pd.DataFrame(
        {
            "Dataset": datasets[run],
            "Run": names[run],
            "Baseline": names[other] + f" on {title(datasets[other])}" * (other.data != run.data),
            "runs": (run,),
            "baselines": (other,),
            "measure": measure,
        }
        for run, other in sorted(baselines.items(), key=lambda pair: order.index(datasets[pair[0]]))
    )


def comparison(pairs: pd.DataFrame, measure: str, left_out: LeftOut) -> Table:
    tests = paired_tests(pairs)
    figures = {
        measure: decimals(tests["run"]),
        "baseline's": decimals(tests["baseline"]),
        "difference": decimals(tests["difference"]),
        "95% from": decimals(tests["difference"] - tests["margin"]),
        "to": decimals(tests["difference"] + tests["margin"]),
        **decimals(tests[["wins", "ties", "losses"]], 0),
        "p": p_values(tests["p"]),
        "p, Holm": p_values(holm(tests["p"])),
    }
    caption = (
        f"{measure} against a baseline, with the 95% confidence interval of the difference, the "
        "queries won, tied and lost, and the p of a two-sided paired t-test, before and after "
        "Holm's correction for the number of tests in this table."
    )
    missing = pairs[["runs", "baselines"]].map(lambda runs: runs[0].missing_queries)
    if missing.any(axis=None):
        figures |= decimals(missing, 0).set_axis(["missing", "baseline's missing"], axis="columns")
        caption += " A missing query is one for which a run has no hit, so that it counts as 0."
    shown = {pair.baselines[0]: pair.Baseline for pair in pairs.itertuples()}
    shown |= {pair.runs[0]: pair.Run for pair in pairs.itertuples()}
    notes = notes_on(shown, left_out, [measure], [UNDEFINED_TEST] * int(tests["p"].isna().any()))
    marks = pd.DataFrame({measure: markup(pairs["runs"]), "baseline's": markup(pairs["baselines"])})
    labels = pairs[PAIR]
    return Table("compare", caption, labels, pd.DataFrame(figures), pairs["Dataset"], notes, marks)


def by_query(pairs: pd.DataFrame, measure: str) -> Table:
    """A row for each query, with its text, and columns for each baseline and run."""
    scores = paired_scores(pairs).reset_index().join(pairs, on="cell")
    long = scores.melt([*PAIR, "cell", "query"], ["baseline", "run", "difference"], "kind")
    long["name"] = long["Run"].mask(long["kind"] == "baseline", long["Baseline"])
    long["kind"] = long["kind"].replace(["baseline", "run"], measure)
    long["heading"] = long["name"] + " " + long["kind"]
    columns = long.sort_values("cell", kind="stable").groupby("heading", sort=False).first()
    query = ["Dataset", "query"]
    rows = scores.groupby(query).agg({"cell": "min", "difference": "mean", "runs": "first"})
    rows = rows.sort_values(["cell", "difference"]).reset_index()
    figures = rows[query].join(long.pivot_table("value", query, "heading"), on=query)
    labels = with_texts(rows)
    remarks = [CLOSER_LOOK]
    if not all(labels["Text"]):
        remarks.append("Some queries' texts were not found: name their folder with --data.")
    return Table(
        "compare-queries",
        f"Each query's {measure}, from the largest loss against the baseline to the largest gain.",
        labels[["Dataset", "Query", "Text"]],
        decimals(figures[columns.index]),
        rows["Dataset"],
        Notes(remarks),
        headings={row.Index: (row.name, row.kind) for row in columns.itertuples()},
    )


def with_texts(rows: pd.DataFrame) -> pd.DataFrame:
    """Adds the `Query` and its `Text` to rows that have a `Dataset`, its `runs` and a `query`."""
    examples = rows.drop_duplicates("Dataset").itertuples()
    questions = {row.Dataset: questions_of(row.runs[0]) for row in examples}
    texts = [questions[row.Dataset].get(row.query, "") for row in rows.itertuples()]
    return rows.assign(Query=rows["query"], Text=texts)
