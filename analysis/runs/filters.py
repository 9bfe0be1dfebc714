"""The options that choose among runs. Every command takes the same ones."""

import argparse
from collections.abc import Callable, Sequence

from gccp.errors import GccpError

from .run import NO_MODEL, Run

# Each filter's help, and the values of a run of which it must want one.
FILTERS: dict[str, tuple[str, Callable[[Run], Sequence[object]]]] = {
    "dataset": ("a dataset's name", lambda run: [run.dataset]),
    "method": (
        "a method, a method with its settings, or a label",
        lambda run: [run.description.method, run.description.variant, run.method, run.label],
    ),
    "first-stage": ("a first stage's name", lambda run: [run.first_stage]),
    "model": (
        "a model's name or revision",
        lambda run: [
            *(run.model, *run.description.models),
            *(model.get(key) for model in run.models for key in ("name", "revision")),
        ],
    ),
    "precision": ("a model's precision", lambda run: [run.precision]),
    "depth": ("the depth", lambda run: [run.description.depth]),
    "limit": ("the limit, or null", lambda run: [run.description.limit or "null"]),
    "qrels": ("the start of the judgments' hash", lambda run: [run.qrels_hash]),
    "hash": ("the start of a run's hash", lambda run: [run.hash]),
}
Choice = dict[str, list[str]]  # the values that are wanted, by filter


def chosen_in(arguments: argparse.Namespace) -> Choice:
    """Each value is split at its commas, and also tried whole, since a method may have commas."""
    given = {name: getattr(arguments, name.replace("-", "_")) for name in FILTERS}
    return {
        name: [*values, *(part for value in values for part in value.split(",") if part)]
        for name, values in given.items()
        if values
    }


def matches(run: Run, choice: Choice) -> bool:
    return all(_matches(run, name, wanted) for name, wanted in choice.items())


def filtered(runs: Sequence[Run], choice: Choice) -> list[Run]:
    """The runs for a table or figure. One with no language model is shown beside every model."""
    if not any(matches(run, choice) for run in runs):
        raise no_match(runs, choice)
    for_any_model = {k: v for k, v in choice.items() if k not in ("model", "precision")}
    return [run for run in runs if matches(run, for_any_model if run.model == NO_MODEL else choice)]


def no_match(runs: Sequence[Run], choice: Choice) -> GccpError:
    for name, wanted in choice.items():
        if not any(_matches(run, name, wanted) for run in runs):
            there = sorted({str(FILTERS[name][1](run)[0])[:40] for run in runs})
            return GccpError(
                f"No run has --{name} {wanted[0]}. There are: {', '.join(there[:20])}."
            )
    return GccpError(f"No run matches --{' and --'.join(choice)} together: leave one out.")


def _matches(run: Run, name: str, wanted: Sequence[str]) -> bool:
    values = [str(value) for value in FILTERS[name][1](run) if value is not None]
    if name in ("qrels", "hash"):
        return values[0].startswith(tuple(filter(None, wanted)))
    return not set(values).isdisjoint(wanted)
