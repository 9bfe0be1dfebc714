"""What a reader must know about the runs of a table or figure, and about those left out."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from gccp.errors import GccpError
from gccp.runs.checks import hits_per_query
from gccp.runs.measures import depth_warnings

from .run import NO_MODEL, Run


class Notes(NamedTuple):
    """The notes on a table or figure.

    Attributes:
        remarks: The sentences that are printed below it.
        runs: A line for each run that it shows or leaves out, with the run's hash.
        shown: The runs that it shows.
    """

    remarks: Sequence[str] = ()
    runs: Sequence[str] = ()
    shown: Sequence[Run] = ()


def notes_on(
    shown: Mapping[Run, str],
    left_out: Mapping[Run, str],
    measures: Sequence[str] = (),
    further: Iterable[str] = (),
) -> Notes:
    """Says what was measured and what was left out.

    Args:
        shown: The runs that are shown, each with the name of its row or point.
        left_out: The other runs, each with the reason.
        measures: The measures that are shown.
        further: Remarks to add.
    """
    examples = {run.data: run for run in shown}.values()
    models = (
        f"{run.model} ({run.precision or 'served'})" for run in shown if run.model != NO_MODEL
    )
    measured = dict.fromkeys([*models, *map(_data, examples)])
    remarks = [f"Measured: {'; '.join(measured)}."] if shown else []
    remarks += [f"Judgments: {run.judged_by}." for run in examples if run.judged_by]
    # A ranking is read only if a measure looks further down than the depth.
    for run in (run for run in examples if depth_warnings(measures, run.description.depth)):
        with suppress(GccpError):
            longest = max(hits_per_query(run.stored).values(), default=0)
            remarks += depth_warnings(measures, longest)
    if any(run.kind == "replay" for run in shown):
        remarks.append("Some runs replay stored scores, so their tokens are estimates.")
    remarks += [f"Run {run.name} again, since {run.faults[0]}." for run in shown if run.faults]
    counts = Counter(left_out.values())
    omitted = [f"Left out: {count} run{'s' * (count > 1)} {why}." for why, count in counts.items()]
    runs = [f"{name}: {run.name}" for run, name in shown.items()]
    runs += [f"Left out: {run.name} {why}." for run, why in left_out.items()]
    return Notes(list(dict.fromkeys([*remarks, *further, *omitted])), runs, list(shown))


def _data(run: Run) -> str:
    missing = 0 if run.kind == "first stage" else run.missing_queries
    text = f"{run.dataset}: {run.extent}, depth {run.description.depth}"
    return text + f", {missing} without a hit" * bool(missing)
