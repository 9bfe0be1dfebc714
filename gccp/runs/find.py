"""Finds the run that a user means by a folder, a hash, a name or a label."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeVar

from gccp._internal.digest import digest
from gccp.errors import GccpError
from gccp.runs.description import Description
from gccp.runs.read import StoredRun, stored_runs

OUTPUTS = Path("outputs")
SHORTEST_HASH = 4  # digits; fewer would match by chance


class Findable(Protocol):
    """A `StoredRun`, or the analysis' view of one."""

    @property
    def folder(self) -> Path: ...
    @property
    def hash(self) -> str: ...
    @property
    def label(self) -> str | None: ...
    @property
    def first_stage(self) -> str: ...
    @property
    def description(self) -> Description: ...
    @property
    def identity(self) -> dict[str, Any]: ...


Found = TypeVar("Found", bound=Findable)


def is_run_folder(name: str | Path) -> bool:
    return bool(str(name)) and any(Path(name).glob("provenance.json*"))


def find_stored_run(name: str | Path) -> StoredRun:
    """`name` is a run's folder, or what `runs_named` takes for a finished run in outputs/."""
    if is_run_folder(name):
        return StoredRun(Path(name))
    finished = [run for run in stored_runs(OUTPUTS) if run.is_finished]
    return the_one(runs_named(finished, str(name)), str(name))


def runs_named(runs: Sequence[Found], name: str) -> list[Found]:
    """The runs that the name fits best. Every command finds a run by name with this function.

    A folder, a label or a whole hash fits best. Next come a run's title, its method with exactly
    these settings, its method with any settings, and the start of its hash.
    """
    if is_run_folder(name):
        return [run for run in runs if run.folder.samefile(name)]
    method, space, settings = name.partition(" ")
    spellings = {name, f"{method} anchor=spectral{space}{settings}"}

    def names(run: Found, kind: str) -> set[str]:
        # A first stage goes by its retriever's name, and by `bm25` as well.
        descriptions = run.description, run.description.with_first_stage(run.first_stage)
        return {getattr(description, kind) for description in descriptions}

    tests: list[Callable[[Found], bool]] = [
        lambda run: name in (run.folder.name, run.label, run.hash),
        lambda run: not spellings.isdisjoint(names(run, "title")),
        lambda run: not spellings.isdisjoint(names(run, "variant")),
        lambda run: name in names(run, "method"),
        lambda run: name == run.first_stage and run.description.method == "bm25",
        lambda run: len(name) >= SHORTEST_HASH and run.hash.startswith(name),
    ]
    return next(filter(None, (list(filter(test, runs)) for test in tests)), [])


def the_one(runs: Sequence[Found], name: str) -> Found:
    """Chooses among the runs of that name, which may differ only in their judgments or measures.

    Raises:
        GccpError: If there is no run, or if they have several rankings.
    """
    if not runs:
        raise no_such_run(name)
    if len({digest({**run.identity, "qrels": None, "measures": None}) for run in runs}) > 1:
        some = "; ".join(
            f"{run.description.dataset} {run.description.model} {run.description.title} "
            f"[{run.hash}]"
            for run in runs[:5]
        )
        raise GccpError(f"{len(runs)} runs are called {name}, such as {some}. Give a hash.")

    def preference(run: Found) -> tuple[bool, str]:
        """The latest run that has judgments is meant."""
        return run.identity["qrels"] != digest({}), StoredRun(run.folder).provenance["finished"]

    return max(runs, key=preference)


def no_such_run(name: str) -> GccpError:
    return GccpError(f"No finished run is called {name}: give a folder, or a hash from gccp runs.")
