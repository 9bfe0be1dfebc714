"""Finds the runs that a spec's row means. A row names one variant exactly."""

from collections.abc import Sequence
from difflib import get_close_matches

from gccp.errors import GccpError
from gccp.runs.changes import DEFAULTS
from gccp.runs.description import as_text

from ..runs.layouts import NAMED, Row, anchored, label_of
from ..runs.run import FIRST_STAGE, AnalysedRun
from ..runs.wording import method_name

MOST_LISTED = 30  # candidates in an error
# A row may spell out these defaults, or leave them out.
DEFAULT_WORDS = {
    *("anchor=spectral", "aggregation=linear", "seed=0", "order=first-stage"),
    *(f"{key}={as_text(value)}" for key, value in DEFAULTS["shared"].items()),
}


class RowFinder:
    def __init__(self, runs: Sequence[AnalysedRun]) -> None:
        self._runs = runs
        self._examples = {run.variant: run for run in runs}

    def find(self, text: str, must_exist: bool) -> Row:
        """Without `must_exist`, a method that has no run is a row of dashes."""
        variants = self._variants(text) if must_exist else [canonical(text)]
        if len(variants) > 1:
            raise GccpError(
                f"The row {text!r} matches {len(variants)} runs: {_listed(variants)}. Name one, or "
                "give it a label."
            )
        if not variants:
            names = {_candidate(run) for run in self._runs} | {FIRST_STAGE}
            nearest = get_close_matches(text, names, MOST_LISTED, cutoff=0)
            raise GccpError(f"The row {text!r} matches no run. There are: {_listed(nearest)}.")
        return self.row_of(variants[0])

    def row_of(self, variant: str, by_settings: bool = False) -> Row:
        """With `by_settings`, a CSV file names the row by its variant, though it has a name."""
        is_named = not by_settings and any(row.variant == variant for row in NAMED)
        if variant in self._examples and not is_named:
            return Row(method_name(self._examples[variant]), variant)
        return Row(label_of(variant), variant)

    def _variants(self, text: str) -> list[str]:
        if text.lower() == FIRST_STAGE or text in {run.first_stage for run in self._runs}:
            return [FIRST_STAGE]
        labelled = [run for run in self._runs if run.label == text]
        exact = [run for run in self._runs if run.variant == text]
        named = exact or [run for run in self._examples.values() if _is_named(run, text)]
        return sorted({run.variant for run in (*labelled, *named)})


def canonical(text: str) -> str:
    """The variant of a built-in method with these settings."""
    method, *words = text.split()
    has_anchor = any(row.variant == anchored(method) for row in NAMED)
    is_default = has_anchor and not any(word.startswith("anchor=") for word in words)
    return " ".join([anchored(method) if is_default else method, *words])


def _is_named(run: AnalysedRun, text: str) -> bool:
    if text in (label_of(run.variant), method_name(run).proper):
        return True
    method, *words = text.split()
    if method != run.description.method:
        return False
    asked = set(words) - DEFAULT_WORDS
    held = set(run.description.variant.split()[1:]) - DEFAULT_WORDS
    if method in DEFAULTS["method"]:
        return asked == held
    # A plug-in's name spells out its version and all its settings. Only typed ones need be given.
    typed = [override.lstrip("+").partition("=")[0] for override in run.provenance["overrides"]]
    needed = {
        w for w in held if any(f".{key}".endswith(f".{w.partition('=')[0]}") for key in typed)
    }
    return needed <= asked <= held


def _candidate(run: AnalysedRun) -> str:
    return run.label or run.description.variant.replace(" anchor=spectral", "")


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:MOST_LISTED]))
