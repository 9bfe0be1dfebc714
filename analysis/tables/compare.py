"""Any runs against a baseline: in the mean, and query by query."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gccp.errors import GccpError

from ..runs.columns import grouped
from ..runs.names import Namesakes, data_traits, model_key, model_names, told_apart
from ..runs.omissions import Omissions, comparable
from ..runs.paper import DEPTH
from ..runs.run import NO_MODEL, AnalysedRun
from ..runs.selection import cautions, of_faults
from ..runs.significance import half_interval, holm, zero_mean_p
from ..runs.wording import Name, method_name, proper_name
from .table import Block, Number, PValue, ResultTable

TIE = 1e-9


class Pair(NamedTuple):
    """A run and its baseline, each with its name in the table."""

    dataset: str
    name: str
    baseline_name: str
    run: AnalysedRun
    baseline: AnalysedRun

    def scores(self) -> dict[str, tuple[float, float]]:
        theirs = self.baseline.per_query
        return {q: (score, theirs[q]) for q, score in self.run.per_query.items() if q in theirs}

    def changes(self) -> list[tuple[str, float]]:
        """The change for each query, from the largest loss to the largest gain."""
        changes = ((query, ours - theirs) for query, (ours, theirs) in self.scores().items())
        return sorted(changes, key=lambda change: change[1])


def paired(
    runs: Sequence[AnalysedRun], baselines: Sequence[AnalysedRun], omissions: Omissions
) -> list[Pair]:
    """Each run meets the baseline that has its queries and judgments."""
    rankings = {baseline.ranking for baseline in baselines}
    others = [run for run in runs if run.is_stored and run.ranking not in rankings]
    rivals = {run: _rival(run, baselines) for run in comparable(others, omissions)}
    unmatched = (run for run, rival in rivals.items() if rival is None)
    omissions.add(unmatched, "on other queries or judgments", "--baseline")
    pairs = [(run, rival) for run, rival in rivals.items() if rival]
    if not pairs:
        raise GccpError(
            "No other run is on the baseline's queries and judgments, and on more than one query. "
            "Give both the same dataset and limit."
        )
    models = model_names(run for pair in pairs for run in pair)
    namesakes: Namesakes[tuple[str, ...]] = defaultdict(dict)
    groups = grouped([run for run, _ in pairs])
    first_stages = {(data.example.dataset, data.first_stage_name) for data in groups}
    for data in groups:
        example = data.example
        has_several = sum(dataset == example.dataset for dataset, _ in first_stages) > 1
        title = example.dataset_title if has_several else example.dataset
        namesakes[f"{title}, {example.extent}"][example.data] = data_traits(data.runs)
    names = told_apart(namesakes)
    datasets = {run: names[data.example.data] for data in groups for run in data.runs}
    return [
        Pair(_proper(datasets[run]), run_name(run, models), run_name(rival, models), run, rival)
        for run, rival in pairs
    ]


def comparison(pairs: Sequence[Pair], omissions: Omissions) -> ResultTable:
    block: Block = []
    p_values = []
    for pair in pairs:
        scores = np.array(list(pair.scores().values()))
        changes = scores[:, 0] - scores[:, 1]
        change = changes.mean()
        reach = half_interval(changes)
        interval = [None, None] if reach is None else [change - reach, change + reach]
        counts = (changes > TIE).sum(), (abs(changes) <= TIE).sum(), (changes < -TIE).sum()
        p_values.append(zero_mean_p(changes))
        numbers = list(map(Number, [*scores.mean(0), change, *interval]))
        numbers[0].is_outdated = bool(pair.run.faults)
        numbers[1].is_outdated = bool(pair.baseline.faults)
        block.append([*pair[:3], *numbers, *(Number(count, 0) for count in counts)])
    for row, p, corrected in zip(block, p_values, holm(p_values), strict=True):
        row += [PValue(p), PValue(corrected)]
    measure = pairs[0].run.measure
    header = ["Dataset", "Run", "Baseline", measure, "baseline's", "difference", "95% from", "to"]
    runs = list(dict.fromkeys(run for pair in pairs for run in (pair.run, pair.baseline)))
    title = (
        f"Measured: {measure} against a baseline, with the 95% confidence interval of the "
        "difference, the queries won, tied and lost, and the p of a two-sided paired t-test, "
        f"before and after Holm's correction for these {len(pairs)} tests."
        f"{cautions(runs, [measure])}"
    )
    header += ["wins", "ties", "losses", "p", "p, Holm"]
    remarks = f"{of_faults(runs)}{omissions.sentence()}".strip()
    return ResultTable("compare", title, header, [block], remarks, omissions.lines())


def by_query(pairs: Sequence[Pair]) -> ResultTable:
    blocks: list[Block] = []
    for pair in pairs:
        scores = pair.scores()
        blocks.append(
            [
                [
                    pair.dataset,
                    pair.name,
                    pair.run.hash,
                    query,
                    *map(Number, (*scores[query], change)),
                ]
                for query, change in pair.changes()
            ]
        )
    measure = pairs[0].run.measure
    title = (
        f"Measured: each query's {measure} against the baseline, from the largest loss to the "
        "largest gain."
    )
    remarks = "For a closer look, run gccp inspect HASH QUERY."
    header = ["Dataset", "Run", "Hash", "Query", measure, "baseline's", "difference"]
    return ResultTable("compare-queries", title, header, blocks, remarks)


def named(runs: Sequence[AnalysedRun], name: str) -> list[AnalysedRun]:
    """The runs with this label or variant, or of this method with its default settings."""
    variants = (name, f"{name} anchor=spectral")
    return [
        run
        for run in runs
        if run.label == name
        or run.variant in variants
        or run.description.variant in variants
        or (run.is_first_stage and run.first_stage == name)
    ]


def _rival(run: AnalysedRun, baselines: Sequence[AnalysedRun]) -> AnalysedRun | None:
    def likeness(other: AnalysedRun) -> tuple[bool, bool, bool]:
        return other.data == run.data, other.model == run.model, other.weights == run.weights

    fitting = [other for other in baselines if other.data[-1] == run.data[-1]]
    if not fitting:
        return None
    best, *equals = (other for other in fitting if likeness(other) == max(map(likeness, fitting)))
    for other in equals:
        if other.per_query != best.per_query:
            raise GccpError(
                f"{best.folder} and {other.folder} could both be the baseline of {run.folder}: "
                "give one as --baseline."
            )
    return best


def run_name(run: AnalysedRun, models: dict[str, str]) -> Name:
    """The run's model and method. `models` are the names by `model_key`."""
    model = "" if run.model == NO_MODEL else models[model_key(run)]
    if model and run.precision and run.precision not in model:
        model += f" ({run.precision})"
    if run.label:
        method = Name(f"{run.label} ({run.variant})", short=run.label)
    elif run.is_first_stage:
        method = Name(run.description.behind(run.first_stage).variant, run.first_stage)
    else:
        method = method_name(run)
    depth = run.description.depth
    parts = [proper_name(model), method, Name("" if depth == DEPTH else f"depth={depth}")]
    forms = zip(*((part, part.proper, part.short) for part in parts if part), strict=True)
    plain, proper, short = map(" ".join, forms)
    return Name(plain, proper, short)


def _proper(dataset_and_extent: str) -> Name:
    dataset, comma, rest = dataset_and_extent.partition(", ")
    name = proper_name(
        f"{proper_name(dataset).proper}{comma}{rest}".replace(", first ", ", the first ")
    )
    return Name(dataset_and_extent, name.proper, name.short)
