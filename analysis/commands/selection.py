"""Chooses the runs for `tables`, `figures`, `report` and `compare`, and writes their files."""

import argparse
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from gccp._internal.outputs import write_outputs
from gccp.errors import GccpError
from gccp.runs.find import OUTPUTS
from gccp.runs.measures import HEADLINE, measure_names
from gccp.runs.read import run_folders

from ..runs.costs import Prices
from ..runs.filters import chosen_in, filtered
from ..runs.judgments import measured_by
from ..runs.loading import finished_runs, judged_among, merged
from ..runs.measures import with_first_stages, with_measures
from ..runs.run import Run
from ..tables import latex, render
from ..tables.spec import Options, Spec
from ..tables.table import Table

FORMATS = {"tex": latex.latex, "md": render.markdown, "csv": render.csv_text}


class Selection:
    """A command's runs.

    Attributes:
        specs: Those of `--spec`.
        options: The options that tables and figures take.
        everything: All finished runs in the folders, measured by any `--judgments`.
        chosen: Those that pass the filters.
    """

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments = arguments
        self.specs = list(map(Spec.load, arguments.spec or ()))
        if arguments.measure and any(spec.measures for spec in self.specs):
            raise GccpError("The spec lists its own measures: leave out --measure.")
        self.options = Options(
            measure_names(arguments.measure or HEADLINE)[-1],
            bool(arguments.holm),
            bool(arguments.full),
            Prices.load(arguments.prices),
            arguments.timed_on,
        )
        choice = chosen_in(arguments)
        # These are about the user's own runs, even if those are only on the demo.
        is_own = arguments.command in ("compare", "report") or arguments.judgments or self.specs
        self._roots = arguments.runs or [OUTPUTS] * bool(is_own and any(run_folders(OUTPUTS)))
        datasets = [*choice.get("dataset", ()), *(d for spec in self.specs for d in spec.datasets)]
        self.everything = finished_runs(self._roots, "demo" in datasets, arguments.data)
        if arguments.judgments and self.everything:
            self.everything = measured_by(self.everything, arguments.judgments)
        self.chosen = filtered(self.everything, choice) if self.everything else []

    def judged(self) -> list[Run]:
        """The chosen runs that have judgments, with their first stages and the `--measure`."""
        runs = merged(judged_among(self.chosen, self._roots))
        # A spec measures only the runs of its rows.
        measures = [] if self.specs else [self.options.measure]
        return with_measures(with_first_stages(runs, self.everything), measures, may_leave_out=True)

    def write(self, files: Mapping[str, str | bytes], used: Sequence[Run]) -> str:
        """Writes the command's files, which are made from the runs in `used`, and says so."""
        arguments = self._arguments
        inputs = [*(arguments.judgments or ()), *(arguments.spec or ()), arguments.prices]
        inputs = [*filter(None, inputs), *input_paths(self.everything)]
        contents = {
            name: content.encode(errors="replace") if isinstance(content, str) else content
            for name, content in files.items()
        }
        group = " ".join([arguments.command, *(spec.file.stem for spec in self.specs)])
        write_outputs(arguments.to, contents, arguments.overwrite, inputs, group)
        folders = [run.folder.resolve() for run in used if run.kind != "first stage"]
        source = os.path.commonpath([folder.parents[2] for folder in folders])
        done = f"Written to {arguments.to}, from {len(folders)} runs in {source}."
        if unjudged := sum(used[0].judged and not run.judged for run in self.chosen):
            return f"{unjudged} runs have no judgments, and are left out: see --judgments.\n{done}"
        return done


def table_files(tables: Sequence[Table]) -> dict[str, str | bytes]:
    if len({table.name for table in tables}) < len(tables):
        raise GccpError("Two tables have the same name, and so the same files: rename a spec.")
    return {f"{t.name}.{suffix}": text(t) for t in tables for suffix, text in FORMATS.items()}


def input_paths(runs: Sequence[Run]) -> set[Path]:
    """The runs' folders and their datasets' files, which no command may replace."""
    tables = (table for run in runs for table in run.stored.provenance.get("inputs", ()))
    return {*(run.folder for run in runs), *(Path(t["path"]) for t in tables if t.get("path"))}
