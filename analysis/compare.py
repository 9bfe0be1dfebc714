"""Any runs against a baseline, query by query."""

from collections.abc import Sequence

import numpy as np

from gccp.errors import GccpError

from .runs import NO_MODEL, Run
from .selection import extent
from .significance import half_interval, holm, zero_mean_p
from .table import Block, Number, Table

TIE = 1e-9


def against_baseline(runs: Sequence[Run], baselines: Sequence[Run], measure: str) -> Table:
    """Each run meets the baseline that has its queries and judgments."""
    folders = {one.folder.resolve() for one in baselines}
    others = [run for run in runs if run.folder.resolve() not in folders]
    pairs = [(run, rival) for run in others if (rival := _rival(run, baselines, measure))]
    if not pairs:
        raise GccpError(
            f"No other run has {measure} on the baseline's queries and judgments. "
            "Give both the same dataset, limit and measures."
        )
    block: Block = []
    p_values = []
    for run, rival in pairs:
        ours, theirs = run.values(measure), rival.values(measure)
        scores = np.array([(ours[query], theirs[query]) for query in ours if query in theirs])
        changes = scores[:, 0] - scores[:, 1]
        change, reach = changes.mean(), half_interval(changes)
        interval = [None, None] if reach is None else [change - reach, change + reach]
        counts = (changes > TIE).sum(), (abs(changes) <= TIE).sum(), (changes < -TIE).sum()
        p_values.append(zero_mean_p(changes))
        block.append(
            [
                f"{run.dataset}, {extent(run)}",
                _name(run),
                _name(rival),
                *map(Number, [*scores.mean(0), change, *interval]),
                *(Number(count, 0) for count in counts),
            ]
        )
    for row, *own in zip(block, p_values, holm(p_values), strict=True):
        row += [Number(p) for p in own]
    header = ["Dataset", "Run", "Baseline", measure, "baseline's", "difference", "95% from", "to"]
    caption = (
        f"Measured: {measure} against a baseline, with the 95% confidence interval of the "
        "difference, the queries won, tied and lost, and the p of a two-sided paired t-test, "
        f"before and after Holm's correction for these {len(pairs)} tests."
    )
    if left_out := len(others) - len(pairs):
        caption += f" {left_out} runs with other queries, judgments or measures are left out."
    return Table("compare", caption, [*header, "wins", "ties", "losses", "p", "p, Holm"], [block])


def named(runs: Sequence[Run], name: str) -> list[Run]:
    """The runs of this variant, or of this method with its default settings."""
    found = [run for run in runs if run.variant in (name, f"{name} anchor=spectral")]
    if not found:
        raise GccpError(
            f"--baseline {name} is neither a folder nor the method of a run, such as "
            f"{runs[0].variant!r}."
        )
    return found


def _rival(run: Run, baselines: Sequence[Run], measure: str) -> Run | None:
    def judged(one: Run) -> tuple[str, set[str]]:
        return one.provenance["identity"]["qrels"], set(one.per_query)

    def likeness(one: Run) -> tuple[bool, bool, bool]:
        return one.model == run.model, one.data == run.data, one.weights == run.weights

    fitting = [one for one in baselines if judged(one) == judged(run) and one.values(measure)]
    if not (fitting and run.values(measure)):
        return None
    best = [one for one in fitting if likeness(one) == max(map(likeness, fitting))]
    if any(one.values(measure) != best[0].values(measure) for one in best):
        raise GccpError(
            f"{best[0].folder} and {best[1].folder} could both be the baseline of {run.folder}: "
            "give one as --baseline."
        )
    return best[0]


def _name(run: Run) -> str:
    model = "" if run.model == NO_MODEL else run.model
    precision = f"({run.weights[0]})" if run.weights[0] else ""
    depth = f"depth={run.data[0]}" if run.data[0] != 100 else ""
    return " ".join(filter(None, [model, precision, run.label, depth]))
