"""Chooses the runs for `tables`, `figures`, `report` and `compare`, and writes their files."""

import argparse
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from gccp._internal.outputs import write_outputs
from gccp.errors import GccpError
from gccp.runs.find import OUTPUTS
from gccp.runs.measures import HEADLINE, measure_names
from gccp.runs.read import run_folders

from ..runs.costs import Prices
from ..runs.filters import chosen_in, filtered
from ..runs.judgments import measured_by
from ..runs.loading import finished_runs, judged_among
from ..runs.measures import with_first_stages, with_measures
from ..runs.run import Run
from ..tables import latex, render
from ..tables.spec import Options, Spec
from ..tables.table import Table

FORMATS = {"tex": latex.latex, "md": render.markdown, "csv": render.comma_separated}
# These two are about the user's own runs, so the project's never stand in for them.
OF_OWN_RUNS = ("compare", "report")


class Selection:
    """A command's runs.

    Attributes:
        specs: Those of `--spec`.
        options: The options that tables and figures take.
        everything: All finished runs in the folders, measured by any `--judgments`.
        chosen: Those that pass the filters.
        is_judged: Whether any of those has judgments.
        used: Those that the command's files are made from.
    """

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments = arguments
        self.specs = list(map(Spec.load, arguments.spec or ()))
        self.options = Options(
            measure_names(arguments.measure or HEADLINE)[-1],
            bool(arguments.holm),
            bool(arguments.full),
            Prices.load(arguments.prices),
            arguments.timed_on,
        )
        for spec in self.specs if arguments.measure else ():
            if spec.measures:
                raise GccpError(f"The spec {spec.name} lists its measures: leave out --measure.")
        self.choice = chosen_in(arguments)
        self._roots = arguments.runs
        is_own = arguments.command in OF_OWN_RUNS or arguments.judgments or self.specs
        if is_own and not self._roots and any(run_folders(OUTPUTS)):
            self._roots = [OUTPUTS]
        datasets = [*self.choice.get("dataset", ()), *(d for s in self.specs for d in s.datasets)]
        self.everything = finished_runs(self._roots, "demo" in datasets, arguments.data)
        if arguments.judgments and self.everything:
            self.everything = measured_by(self.everything, arguments.judgments)
        self.chosen = filtered(self.everything, self.choice) if self.everything else []
        self.used = self.chosen
        self.is_judged = any(run.judged for run in self.chosen) or not self.chosen

    def judged(self) -> tuple[list[Run], list[Run]]:
        """The chosen runs that have judgments, with their first stages, and then all such runs."""
        loaded = judged_among(self.everything if self.is_judged else self.chosen, self._roots)
        chosen = filtered(loaded, self.choice)
        # A spec measures only the runs of its rows.
        measures = [] if self.specs else [self.options.measure]
        runs = with_measures(with_first_stages(chosen, loaded), measures, may_leave_out=True)
        self.used = [run for run in runs if run in chosen]
        return runs, loaded

    def write(self, files: Mapping[str, str | bytes]) -> str:
        """Writes the command's files, and gives the lines that say so."""
        arguments = self._arguments
        inputs = [
            *(arguments.judgments or ()),
            *(arguments.spec or ()),
            *input_paths(self.everything),
        ]
        inputs += [arguments.prices] if arguments.prices else []
        contents = {
            name: content.encode(errors="replace") if isinstance(content, str) else content
            for name, content in files.items()
        }
        group = " ".join([arguments.command, *(spec.name for spec in self.specs)])
        write_outputs(arguments.to, contents, arguments.overwrite, inputs, group)
        source = os.path.commonpath([run.folder.resolve().parents[2] for run in self.used])
        done = f"Written to {arguments.to}, from {len(self.used)} runs in {source}."
        if unjudged := sum(self.is_judged and not run.judged for run in self.chosen):
            return f"{unjudged} runs have no judgments, and are left out: see --judgments.\n{done}"
        return done


def table_files(tables: Sequence[Table]) -> dict[str, str | bytes]:
    if len({table.name for table in tables}) < len(tables):
        raise GccpError("Two tables have one name, and would write the same files: rename a spec.")
    return {f"{t.name}.{suffix}": text(t) for t in tables for suffix, text in FORMATS.items()}


def script(commands: Iterable[str], comments: Iterable[str] = ()) -> str:
    notes = (f"# {' '.join(comment.split())}" for comment in comments)
    return "\n".join(["#!/bin/sh", *notes, *commands, ""])


def input_paths(runs: Iterable[Run]) -> set[Path]:
    """The runs' folders and their datasets' files, which no command may replace."""
    paths = set()
    for run in runs:
        tables = run.stored.provenance.get("inputs", ())
        paths |= {run.folder, *(Path(table["path"]) for table in tables if table.get("path"))}
    return paths
