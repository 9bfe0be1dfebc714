"""Finds the run that a user means by a hash, a name or a label."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from gccp._internal.digest import digest
from gccp.errors import GccpError
from gccp.runs.read import StoredRun, stored_runs

OUTPUTS = Path("outputs")
SHORTEST_HASH = 4  # digits; fewer would match by chance
Kind = TypeVar("Kind", bound=StoredRun)


def is_run_folder(name: str | Path) -> bool:
    return bool(str(name)) and any(Path(name).glob("provenance.json*"))


def find_stored_run(name: str | Path) -> StoredRun:
    """`name` is a run's folder, or what `called` takes for a run in outputs/."""
    if is_run_folder(name):
        return StoredRun(Path(name))
    run = the_one(called(list(stored_runs(OUTPUTS)), str(name)), str(name))
    if run is None:
        raise no_such_run(str(name))
    return run


def called(runs: Sequence[Kind], name: str) -> list[Kind]:
    """The finished runs that the name fits best. An exact name wins over a method's."""
    with_anchor = f"{name} anchor=spectral"
    tests: list[Callable[[Kind], bool]] = [
        lambda run: name in (run.folder.name, run.label, run.hash),
        lambda run: run.title in (name, with_anchor) or run.description.title == name,
        lambda run: run.description.variant in (name, with_anchor),
        lambda run: name in (run.description.method, run.title.partition(" ")[0]),
        lambda run: len(name) >= SHORTEST_HASH and run.hash.startswith(name),
    ]
    finished = [run for run in runs if run.is_finished]
    return next(filter(None, (list(filter(test, finished)) for test in tests)), [])


def the_one(runs: Sequence[Kind], name: str) -> Kind | None:
    """Runs that differ only in their judgments or measures have one ranking.

    Of those, the latest that has judgments is meant.
    """
    rankings = {digest({**run.identity, "qrels": None, "measures": None}) for run in runs}
    if len(rankings) > 1:
        some = "; ".join(f"{run.dataset_title} {run.title} [{run.hash}]" for run in runs[:5])
        raise GccpError(f"{len(runs)} runs are called {name}, such as {some}. Give a hash.")

    def preference(run: Kind) -> tuple[bool, str]:
        return run.identity["qrels"] != digest({}), run.provenance["finished"]

    return max(runs, key=preference, default=None)


def no_such_run(name: str) -> GccpError:
    return GccpError(f"No finished run is called {name}: give a folder, or a hash from gccp runs.")
