"""Any runs against a baseline: in the mean, and query by query."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ..runs.contents import questions_of
from ..runs.datasets import named_datasets
from ..runs.grid import cautions, outdated
from ..runs.names import model_key, model_names
from ..runs.omissions import Omissions
from ..runs.results import QUERY, cell_results, holm, paired_tests, query_scores
from ..runs.run import Run
from ..runs.wording import Name, method_name, title
from .table import OUTDATED, UNDEFINED_TEST, Numbers, Table

SHOWN_CHARACTERS = 60  # of a query's text; the CSV file has all of it


class Pair(NamedTuple):
    """A run and its baseline, with their names in the table."""

    dataset: Name
    name: Name
    baseline_name: Name
    run: Run
    baseline: Run

    def scores(self, measure: str) -> pd.DataFrame:
        """Both runs' scores and the `difference`, by query, from the largest loss up."""
        scores = {"run": self.run.scores[measure], "baseline": self.baseline.scores[measure]}
        frame = pd.DataFrame(scores).dropna()
        frame["difference"] = frame["run"] - frame["baseline"]
        return frame.sort_values("difference", kind="stable")


def named_pairs(pairs: Sequence[tuple[Run, Run]]) -> list[Pair]:
    found = named_datasets([run for run, _ in pairs])
    datasets = {run: title(name) for name, dataset in found.items() for run in dataset.runs}
    names = run_names([run for pair in pairs for run in pair])
    named = [Pair(datasets[run], names[run], names[rival], run, rival) for run, rival in pairs]
    return sorted(named, key=lambda pair: list(found).index(pair.dataset.plain))


def run_names(runs: Sequence[Run]) -> dict[Run, Name]:
    """Each run's model and method, with its hash if another run of its dataset reads alike."""
    models = model_names(runs)
    depths = {run.description.depth for run in runs}
    names = {}
    for run in runs:
        is_plain = run.is_first_stage and not run.label
        method = Name(run.first_stage, run.first_stage) if is_plain else method_name(run)
        depth = f"depth={run.description.depth}" * (len(depths) > 1)
        parts = title(models[model_key(run)]), method, Name(depth, depth)
        names[run] = Name(*(" ".join(filter(None, words)) for words in zip(*parts, strict=True)))
    uses = Counter((run.dataset, run.qrels_hash, name.shown) for run, name in names.items())
    for run, name in names.items():
        if uses[run.dataset, run.qrels_hash, name.shown] > 1:
            names[run] = Name(f"{name.plain} [{run.hash}]", f"{name.shown} [{run.hash}]")
    return names


def comparison(pairs: Sequence[Pair], measure: str, omissions: Omissions) -> Table:
    ours = cell_results({(n, ""): [pair.run] for n, pair in enumerate(pairs)}, [measure])
    theirs = cell_results({(n, ""): [pair.baseline] for n, pair in enumerate(pairs)}, [measure])
    tests = paired_tests(ours, theirs)
    means = pd.merge(query_scores(ours), query_scores(theirs), on=QUERY).groupby("row").mean()
    numbers = [
        Numbers(measure, means["value_x"], marks=[OUTDATED * bool(p.run.faults) for p in pairs]),
        Numbers(
            "baseline's",
            means["value_y"],
            marks=[OUTDATED * bool(p.baseline.faults) for p in pairs],
        ),
        Numbers("difference", tests["difference"]),
        Numbers("95% from", tests["difference"] - tests["reach"]),
        Numbers("to", tests["difference"] + tests["reach"]),
        *(Numbers(count, tests[count], 0) for count in ("wins", "ties", "losses")),
        Numbers("p", tests["p"], is_p=True),
        Numbers("p, Holm", holm(tests["p"]), is_p=True),
    ]
    runs = list(dict.fromkeys(run for pair in pairs for run in (pair.run, pair.baseline)))
    caption = [
        f"{measure} against a baseline, with the 95% confidence interval of the difference, the "
        "queries won, tied and lost, and the p of a two-sided paired t-test, before and after "
        "Holm's correction for the number of tests in this table."
    ]
    if tests["p"].isna().any():
        caption.append(UNDEFINED_TEST)
    if any(run.missing_queries for run in runs):
        numbers.append(Numbers("missing", (pair.run.missing_queries for pair in pairs), 0))
        numbers.append(
            Numbers("baseline's missing", (p.baseline.missing_queries for p in pairs), 0)
        )
        caption.append("A missing query is one for which a run has no hit, so that it counts 0.")
    return Table(
        "compare",
        " ".join([*caption, *cautions(runs, [measure])]),
        ["Dataset", "Run", "Baseline"],
        [pair[:3] for pair in pairs],
        numbers,
        [pair.dataset.plain for pair in pairs],
        [*outdated(runs), *omissions.sentences()],
        [*(run.name for run in runs), *omissions.lines()],
    )


def by_query(pairs: Sequence[Pair], measure: str) -> Table:
    """A row for each query, with its text, and columns for each baseline and run."""
    frames = {}
    questions: dict[Name, dict[str, str]] = {}
    for dataset in dict.fromkeys(pair.dataset for pair in pairs):
        columns = {}
        for pair in (pair for pair in pairs if pair.dataset == dataset):
            scores = pair.scores(measure)
            columns[pair.baseline_name, measure] = scores["baseline"]
            columns[pair.name, measure] = scores["run"]
            columns[pair.name, "difference"] = scores["difference"]
            questions[dataset] = questions.get(dataset) or questions_of(pair.run)
        changes = [values for (_, kind), values in columns.items() if kind == "difference"]
        order = pd.concat(changes, axis="columns").mean(axis="columns").sort_values(kind="stable")
        frames[dataset] = order.index, columns
    labels = []
    for dataset, (queries, _) in frames.items():
        for query in queries:
            text = questions[dataset].get(query, "")
            short = f"{text[:SHOWN_CHARACTERS]}..." if text[SHOWN_CHARACTERS + 3 :] else text
            labels.append([dataset, query, Name(text, short)])
    numbers = []
    for name, kind in dict.fromkeys(key for _, columns in frames.values() for key in columns):
        values = [c.get((name, kind), {}).get(q) for queries, c in frames.values() for q in queries]
        numbers.append(Numbers(Name(f"{name.plain} {kind}", kind), values, group=name.shown))
    caption = (
        f"Each query's {measure}, from the largest loss against the baseline to the largest gain."
    )
    remarks = ["For a closer look, run gccp inspect RUN QUERY."]
    if not all(questions.values()):
        remarks.append(
            "Some queries' texts were not found: name their dataset's folder with --data."
        )
    blocks = [row[0].plain for row in labels]
    headings = ["Dataset", "Query", "Text"]
    return Table("compare-queries", caption, headings, labels, numbers, blocks, remarks)
