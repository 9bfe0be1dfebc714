"""Finds the runs that a spec's rows mean, and puts them in a grid. Tables and figures share it."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

from gccp.errors import GccpError
from gccp.runs.description import as_text

from ..runs.filters import filtered
from ..runs.grid import GROUPS, OTHERS, Grid
from ..runs.measures import with_first_stages, with_measures
from ..runs.names import is_typed
from ..runs.run import FIRST_STAGE, Run, without_default_anchor
from ..runs.series import without_settings
from ..runs.wording import METHODS, TITLES, is_edited, method_name, method_title
from .spec import Options, Row, Spec

RULE = "rule"  # as a row: a line across the table
MOST_LISTED = 30  # candidates in an error


def fill(spec: Spec, runs: Sequence[Run], options: Options) -> tuple[Grid, list[Row]]:
    """The grid of the spec's runs, and its rows with the exact methods that they name."""
    runs = _narrowed(runs, spec)
    if spec.version == "latest":
        runs = _latest_versions(runs)
    if spec.mean_over:
        runs = [_as_repetition(run, spec.mean_over) for run in runs]
    rows = _rows(spec, runs)
    methods = {method for row in rows for method in (row.method, row.baseline)}
    kept = [run for run in runs if run.method in methods]
    # A table of one method is not to get a column from every dataset that has BM25.
    rerankings = [run for run in kept if options.full or not run.is_first_stage]
    kept = with_first_stages(rerankings or kept, runs)
    grid = Grid(with_measures(kept, spec.shown_measures(options)))
    for later, earlier in () if spec.is_shipped else grid.rivals:
        raise GccpError(
            f"Two runs belong in one cell: {later.name} and {earlier.name}. Choose with --hash, or "
            "move one away."
        )
    present = {RULE, *(method for names in grid.methods.values() for method in names)}
    for row in rows if spec.missing == "error" else ():
        if not row.optional and row.method not in present:
            reasons = " ".join(grid.omissions.sentences())
            raise GccpError(f"The row {row.method!r} has no run that a table can show. {reasons}")
    return grid, rows


def plain_name(name: str) -> str:
    """A spec may give a model or a dataset as tables show it, such as DL19."""
    return next((plain for plain, shown in TITLES.items() if shown == name), name)


def _narrowed(runs: Sequence[Run], spec: Spec) -> Sequence[Run]:
    """The runs of the spec's models and datasets."""
    models = list(map(plain_name, spec.models))
    for model in models:
        filtered(runs, {"model": [model]})  # which lists the models if no run has this one
    runs = filtered(runs, {"model": models}) if models else runs
    if not spec.datasets or OTHERS in spec.datasets:
        return runs
    kept = set()
    for name in map(plain_name, spec.datasets):
        wanted = GROUPS.get(name, [name])
        found = {r for r in runs if r.dataset in wanted or name.startswith(f"{r.dataset} ")}
        if not found and spec.missing == "error":
            there = ", ".join(sorted({run.dataset for run in runs}))
            raise GccpError(f"No run has the dataset {name!r}. There are: {there}.")
        kept |= found
    return [run for run in runs if run in kept]


def _latest_versions(runs: Sequence[Run]) -> list[Run]:
    """A row keeps one version on all datasets, so that no average mixes two."""
    by_age = sorted(runs, key=lambda run: run.finished)
    latest = {without_settings(run, "version").method: run.method for run in by_age}
    return [run for run in runs if run.method in latest.values()]


def _as_repetition(run: Run, key: str) -> Run:
    changes = run.description.changes
    varied = {name: changes[name] for name in changes if f".{name}".endswith(f".{key}")}
    return replace(without_settings(run, *varied), repetition=str(varied))


def _rows(spec: Spec, runs: Sequence[Run]) -> list[Row]:
    methods = {run.method for run in runs}
    named = {
        row.method: _method(row.method, spec, runs, spec.missing == "error" and not row.optional)
        for row in spec.rows
        if row.method not in (OTHERS, RULE)
    }
    others = sorted(methods - {*named.values(), FIRST_STAGE})
    rows = []
    for row in spec.rows:
        found = others if row.method == OTHERS else [named.get(row.method, RULE)]
        baseline = row.baseline or spec.baseline
        if baseline:
            is_needed = not (spec.is_shipped or methods.isdisjoint(found))
            baseline = _method(baseline, spec, runs, is_needed, "baseline")
        is_optional = row.optional or row.method == OTHERS
        rows += [Row(method, row.name, baseline, is_optional) for method in found]
    return rows


def _method(text: str, spec: Spec, runs: Sequence[Run], is_needed: bool, what: str = "row") -> str:
    """The one method that the text names. If there is none, it is the text itself."""
    exact = without_default_anchor(text)
    if text.lower() == FIRST_STAGE or any(run.first_stage == text for run in runs):
        return FIRST_STAGE
    if spec.is_shipped or any(run.method == exact for run in runs):
        return exact
    methods = sorted({run.method for run in runs if _is_named(run, text, spec.version)})
    if len(methods) > 1:
        raise GccpError(
            f"The {what} {text!r} matches {len(methods)} runs: {_listed(methods)}. Name one, give "
            "it a label, or add version: latest if they differ only in their code."
        )
    if not methods and is_needed:
        names = {run.label or run.method for run in runs} | {FIRST_STAGE}
        nearest = get_close_matches(text, names, MOST_LISTED, cutoff=0)
        raise GccpError(f"The {what} {text!r} matches no run. There are: {_listed(nearest)}.")
    return methods[0] if methods else exact


def _is_named(run: Run, text: str, version: str) -> bool:
    """The text must give each setting that the user has changed, and may give any other."""
    if text in (run.label, method_title(run.method), method_name(run).shown):
        return True
    about = run.description
    method, *words = text.split()
    asked = dict(word.partition("=")[::2] for word in words)
    held = dict(word.partition("=")[::2] for word in about.variant.split()[1:])
    is_true = (value in (held.get(key), as_text(run.setting(key))) for key, value in asked.items())
    if method != about.method or not all(is_true):
        return False
    needed = {key for key in held if (key, held[key]) != ("anchor", "spectral")}
    if "version" in needed and (version == "latest" or not is_edited(run)):
        # A plug-in's name spells out all of its settings, and not only those that were changed.
        chosen = ("anchor", "aggregation") if method in METHODS else ()
        needed = {key for key in needed if key in chosen or is_typed(run, key)}
    # A second language model, such as one that writes the anchor, must be named.
    has_other_model = any(not model.get("supervised") for model in run.helpers)
    return needed <= asked.keys() and not (has_other_model and method in METHODS)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:MOST_LISTED]))
