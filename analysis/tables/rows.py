"""Finds the runs that a spec's rows refer to. Tables and figures both use it."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

import pandas as pd

from gccp.errors import GccpError
from gccp.runs.description import as_text

from ..runs.comparable import LeftOut, comparable
from ..runs.filters import filtered, no_match
from ..runs.grid import GROUPS, OTHERS, run_frame
from ..runs.measures import with_first_stages, with_measures
from ..runs.run import FIRST_STAGE, Run, without_default_anchor
from ..runs.wording import METHODS, is_edited, method_name
from .spec import Options, Row, Spec

RULE = "rule"  # as a row: a line across the table
MOST_LISTED = 30  # candidates in an error


def spec_runs(spec: Spec, runs: Sequence[Run]) -> list[Run]:
    """The runs of the spec's models and datasets, after `version` and `mean_over` are applied."""
    for model in spec.models:
        filtered(runs, {"model": [model]})  # which lists the models if no run has this one
    kept = filtered(runs, {"model": spec.models}) if spec.models else list(runs)
    if spec.datasets and OTHERS not in spec.datasets:
        # A column's name, such as `dl19 first 10`, starts with its dataset's.
        names = [f"{member} " for name in spec.datasets for member in GROUPS.get(name, [name])]
        kept = [run for run in kept if any(name.startswith(f"{run.dataset} ") for name in names)]
        if not (kept or spec.is_shipped):
            raise no_match(runs, {"dataset": spec.datasets})
    if spec.version == "latest":
        # A row has one version on all datasets, so that no average mixes two.
        by_age = sorted(kept, key=lambda run: run.finished)
        latest = {run.without("version").method: run.method for run in by_age}
        kept = [run for run in kept if run.method in latest.values()]
    return [_as_repetition(run, spec.mean_over) for run in kept] if spec.mean_over else kept


def rows_and_runs(
    spec: Spec, runs: Sequence[Run], options: Options
) -> tuple[list[Row], pd.DataFrame, LeftOut]:
    """Matches the spec's rows with runs, as `spec_runs` gives them.

    Returns:
        The rows with their exact methods, the `run_frame` of their runs, and the runs of those
        methods that are left out.
    """
    rows = _rows(spec, runs)
    methods = {method for row in rows for method in (row.method, row.baseline)}
    chosen = with_first_stages([run for run in runs if run.method in methods], runs)
    kept, left_out = comparable(with_measures(chosen, spec.shown_measures(options)), options.full)
    frame = run_frame(kept)
    wanted = [*(row.method for row in rows if not row.optional), *spec.datasets]
    found = {*frame["method"], *frame["dataset"], *frame["source"], *GROUPS, OTHERS, RULE}
    if spec.missing == "error" and (lacking := [name for name in wanted if name not in found]):
        reasons = "".join(f" Runs {why} are left out." for why in dict.fromkeys(left_out.values()))
        raise GccpError(
            f"{lacking[0]!r} has no run that the table can show.{reasons} Make the run, or add "
            f"missing: dash to {spec.file}."
        )
    return rows, frame, left_out


def _as_repetition(run: Run, key: str) -> Run:
    changes = run.description.changes
    varied = {name: changes[name] for name in changes if f".{name}".endswith(f".{key}")}
    return replace(run.without(*varied), repetition=str(varied))


def _rows(spec: Spec, runs: Sequence[Run]) -> list[Row]:
    present = {run.method for run in runs}
    named = {
        row.method: _method(row.method, spec, runs, spec.missing == "error" and not row.optional)
        for row in spec.rows
        if row.method not in (OTHERS, RULE)
    }
    others = sorted(present - {*named.values(), FIRST_STAGE})
    rows = []
    for row in spec.rows:
        methods = others if row.method == OTHERS else [named.get(row.method, RULE)]
        baseline = row.baseline or spec.baseline
        is_needed = not (spec.is_shipped or present.isdisjoint(methods))
        baseline = baseline and _method(baseline, spec, runs, is_needed, "baseline")
        is_optional = row.optional or row.method == OTHERS
        rows += [
            Row(method=m, name=row.name, baseline=baseline, optional=is_optional) for m in methods
        ]
    return rows


def _method(text: str, spec: Spec, runs: Sequence[Run], is_needed: bool, what: str = "row") -> str:
    """The one method that the text names. If there is none, it is the text itself."""
    exact = without_default_anchor(text)
    if spec.is_shipped or any(run.method == exact for run in runs):
        return exact
    if text.lower() == FIRST_STAGE or any(run.first_stage == text for run in runs):
        return FIRST_STAGE
    methods = sorted({run.method for run in runs if _is_named(run, text, spec.version)})
    if len(methods) > 1:
        raise GccpError(
            f"The {what} {text!r} matches {len(methods)} runs: {methods[:MOST_LISTED]}. Name one, "
            "give it a label, or add version: latest if they differ only in their code."
        )
    if not methods and is_needed:
        names = {run.label or run.method for run in runs} | {FIRST_STAGE}
        nearest = get_close_matches(text, names, MOST_LISTED, cutoff=0)
        raise GccpError(
            f"The {what} {text!r} matches no run on the spec's datasets and models. There are: "
            f"{nearest}."
        )
    return methods[0] if methods else exact


def _is_named(run: Run, text: str, version: str) -> bool:
    """The text must give each setting that the user changed, and may give any other."""
    if text in (run.label, METHODS.get(run.method), method_name(run)):
        return True
    about = run.description
    method, *words = text.split() or [""]
    asked = dict(word.partition("=")[::2] for word in words)
    held = dict(
        word.partition("=")[::2] for word in without_default_anchor(about.variant).split()[1:]
    )
    is_true = (value in (held.get(key), as_text(run.setting(key))) for key, value in asked.items())
    needed = set(held)
    if "version" in needed and (version == "latest" or not is_edited(run)):
        # A plug-in's name spells out all of its settings, and not only those that were changed.
        choices = ("anchor", "aggregation") if method in METHODS else ()
        needed = {key for key in needed if key in choices or run.is_overridden(key)}
    # A second language model, such as one that writes the anchor, must be named.
    has_other_model = method in METHODS and any(not m.get("supervised") for m in run.helpers)
    return method == about.method and all(is_true) and needed <= set(asked) and not has_other_model
