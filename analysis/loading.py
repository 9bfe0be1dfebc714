"""Finds stored runs. Every command and notebook reads them through this module."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from gccp.errors import GccpError
from gccp.files import slug
from gccp.store.read import STARTED, run_folders, stored_runs

from .names import helper_names
from .replays import with_replays
from .runs import COMMAND, RESULTS, AnalysedRun

log = logging.getLogger(__name__)

OUTPUTS = Path("outputs")


def every_run(roots: Sequence[Path]) -> list[AnalysedRun]:
    """Loads the run of every folder, whether or not it is judged or finished."""
    for root in roots:
        if not root.is_dir():
            raise GccpError(f"{root} is not a folder: check --runs.")
    found = {run.folder.resolve(): run for root in roots for run in stored_runs(root, AnalysedRun)}
    runs = with_replays(list(found.values()))
    finished = {(run.dataset, run.hash) for run in runs}
    started = (AnalysedRun(folder) for root in roots for folder in run_folders(root / STARTED))
    runs += [run for run in started if (run.dataset, run.hash) not in finished]
    names = helper_names(runs)
    for run in runs:
        run.helper_names = names
    return runs


def load_runs(*roots: Path, with_sample: bool = False) -> list[AnalysedRun]:
    """The judged runs under `roots`: by default outputs/, or the project's own if that has none.

    The bundled sample is no benchmark, so it counts only on request or where there is nothing else.
    """
    sample: list[AnalysedRun] = []
    for folders in [roots] if roots else [[folder] for folder in default_roots()]:
        runs = [run for run in every_run(folders) if run.is_finished and run.metrics["mean"]]
        if kept := [run for run in runs if with_sample or run.dataset != "demo"]:
            if left_out := len(sample) or len(runs) - len(kept):
                message = "%d runs on the bundled sample are left out: see --dataset demo."
                log.warning(message, left_out)
            return _merged(kept)
        sample = sample or runs
    if sample:
        return _merged(sample)
    names = ", ".join(map(str, roots or [OUTPUTS]))
    raise GccpError(f"{names} holds no run with judgments: make some with {COMMAND}.")


def default_roots() -> list[Path]:
    return [folder for folder in (OUTPUTS, RESULTS) if folder.is_dir()]


def find_run(
    name: str, roots: Sequence[Path] | None = None, beside: AnalysedRun | None = None
) -> AnalysedRun:
    """`name` is a run's folder, its hash or the start of it, its name, or its label.

    Of several, the one on the same data as `beside` is meant, and then the one with its model.
    """
    if name and any((folder := Path(name)).glob("provenance.json*")):
        # Its neighbours may hold the scores that it replays.
        runs = [
            run
            for run in neighbours(AnalysedRun(folder))
            if run.folder.resolve() == folder.resolve()
        ]
        return runs[0] if runs else AnalysedRun(folder)
    for folders in [roots] if roots else [[root] for root in default_roots()]:
        runs = [run for run in every_run(folders) if run.is_finished and _is_called(run, name)]
        if beside:
            runs = [run for run in runs if run.data == beside.data] or runs
            runs = [run for run in runs if run.weights == beside.weights] or runs
        if len(runs) > 1:
            some = "; ".join(run.name for run in runs[:3])
            raise GccpError(f"{len(runs)} runs are called {name}, such as {some}. Give a hash.")
        if runs:
            return runs[0]
    raise GccpError(f"No finished run is called {name}: give a folder, or a hash from gccp runs.")


def neighbours(run: AnalysedRun) -> list[AnalysedRun]:
    """The runs that are filed under the same dataset, this one among them."""
    above = run.folder.resolve().parent.parent
    return every_run([above if above.name == slug(run.dataset) else run.folder])


def frame(runs: Iterable[AnalysedRun]) -> Any:
    """A pandas frame with one row a run, and its costs per query."""
    import pandas as pd

    return pd.DataFrame(
        {
            "dataset": run.dataset,
            "model": run.model,
            "variant": run.variant,
            "precision": run.precision,
            "depth": run.description.depth,
            "queries": run.size,
            run.measure: run.score,
            **run.mean_costs,
        }
        for run in runs
    )


def _is_called(run: AnalysedRun, name: str) -> bool:
    about = run.description
    names = (run.folder.name, about.title, about.variant, about.method, run.label)
    return name in names or (len(name) >= 4 and run.hash.startswith(name))


def _merged(runs: Sequence[AnalysedRun]) -> list[AnalysedRun]:
    """A run that was repeated with other measures is one run, with the measures of all."""
    repeats = defaultdict(list)
    for run in runs:
        repeats[run.ranking, run.is_replay, str(run.identity.get("latency_on"))].append(run)
    for first, *others in repeats.values():
        for other in sorted(others, key=lambda run: run.age):
            first.label = other.label or first.label
            first.repeats.append(other.hash)
            add_metrics(first.metrics, other.metrics)
    return [first for first, *_ in repeats.values()]


def add_metrics(metrics: dict[str, Any], more: dict[str, Any]) -> None:
    """Adds the measures that `metrics` lacks."""
    for key, value in more.items():
        if isinstance(value, dict):
            add_metrics(metrics.setdefault(key, {}), value)
        else:
            metrics.setdefault(key, value)
