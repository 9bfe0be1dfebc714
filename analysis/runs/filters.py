"""The options that choose among runs. Every command takes the same ones."""

import argparse
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gccp.errors import GccpError

from .run import NO_MODEL, Run


class Filter(NamedTuple):
    help: str
    # A run is selected if any of these values is wanted.
    values: Callable[[Run], Sequence[object]]
    is_prefix: bool = False  # the start of a hash will do


def _model_names(run: Run) -> list[object]:
    names = [model.get(key) for model in run.models for key in ("name", "revision")]
    return [run.model, *run.description.models, *names]


FILTERS = {
    "dataset": Filter("a dataset's name", lambda run: [run.dataset]),
    "method": Filter(
        "a method, a row's whole name, or a label",
        lambda run: [
            *(run.description.method, run.description.variant),
            *(run.method, run.variant, run.label),
        ],
    ),
    "first_stage": Filter("a first stage's name", lambda run: [run.first_stage]),
    "model": Filter("a model's name or revision", _model_names),
    "precision": Filter("a model's precision", lambda run: [run.precision]),
    "depth": Filter("the depth", lambda run: [run.description.depth]),
    "limit": Filter("the limit, or null", lambda run: [run.description.limit or "null"]),
    "qrels": Filter("the judgments' hash", lambda run: [run.qrels_hash], is_prefix=True),
    "hash": Filter("a run's hash", lambda run: [run.hash, *run.repeats], is_prefix=True),
}
Choice = dict[str, list[str]]  # the values that are wanted, by filter


def add_filters(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("filters", "Each takes one value or several, as in a,b.")
    for name, chosen in FILTERS.items():
        group.add_argument(_option(name), action="append", help=chosen.help)


def chosen_in(options: argparse.Namespace) -> Choice:
    """A value is tried whole as well, since a row's name may hold commas."""
    given = {name: getattr(options, name) for name in FILTERS}
    return {
        name: [*values, *(part for value in values for part in value.split(","))]
        for name, values in given.items()
        if values
    }


def matches(run: Run, choice: Choice) -> bool:
    return all(_matches(run, name, wanted) for name, wanted in choice.items())


def filtered(runs: Sequence[Run], choice: Choice) -> list[Run]:
    """Filters runs for tables and figures.

    A run with no language model belongs beside every model.
    """
    if not any(matches(run, choice) for run in runs):
        raise no_match(runs, choice)
    for_any_model = {k: v for k, v in choice.items() if k not in ("model", "precision")}
    return [run for run in runs if matches(run, for_any_model if run.model == NO_MODEL else choice)]


def no_match(runs: Sequence[Run], choice: Choice) -> GccpError:
    for name, wanted in choice.items():
        if not any(_matches(run, name, wanted) for run in runs):
            there = sorted({str(FILTERS[name].values(run)[0])[:40] for run in runs})
            return GccpError(
                f"No run has {_option(name)} {wanted[0]}. There are: {', '.join(there[:20])}."
            )
    options = " and ".join(map(_option, choice))
    return GccpError(f"No run matches {options} together: leave one out.")


def _option(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _matches(run: Run, name: str, wanted: Sequence[str]) -> bool:
    values = [str(value) for value in FILTERS[name].values(run) if value is not None]
    if FILTERS[name].is_prefix:
        return any(value.startswith(tuple(filter(None, wanted))) for value in values)
    return not set(values).isdisjoint(wanted)
