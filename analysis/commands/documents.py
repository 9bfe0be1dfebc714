"""`tables`, `figures`, `report` and `compare`: they choose their runs alike, and write a folder."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

from gccp._internal.files import check_writable, write_text
from gccp.errors import GccpError
from gccp.runs.find import OUTPUTS
from gccp.runs.read import run_folders

from ..figures.plots import all_figures
from ..runs.costs import Prices
from ..runs.filters import chosen_in, filtered
from ..runs.judgments import measured_by, read_judgments
from ..runs.loading import finished_runs, judged_among
from ..runs.measures import note_faults, with_first_stages, with_measure
from ..runs.run import AnalysedRun
from ..tables.builder import table_of
from ..tables.judged import coverage
from ..tables.latex import latex_document
from ..tables.paper import all_tables, beyond
from ..tables.reported import against_the_paper
from ..tables.spec import Spec
from ..tables.table import ResultTable
from .compare import unjudged_tables, write_comparison
from .outputs import remove_table, write_missing, write_plots, write_tables
from .report import main_result, report

# These two are about the user's own runs, so the project's never stand in for them.
OF_OWN_RUNS = ("compare", "report")


def write(options: argparse.Namespace) -> str:
    specs = _specs(getattr(options, "spec", None) or ())
    folder = options.to or Path("report")
    choice = chosen_in(options)
    roots = options.runs or ()
    if not roots and (options.what in OF_OWN_RUNS or options.judgments or specs):
        roots = [OUTPUTS] if any(run_folders(OUTPUTS)) else ()
    wanted = [*choice.get("dataset", ()), *(name for spec in specs for name in spec.datasets)]
    everything = finished_runs(roots, with_sample="demo" in wanted)
    if options.judgments and everything:
        everything = measured_by(everything, read_judgments(options.judgments), options.data)
    chosen = filtered(everything, choice) if everything else []
    unjudged = [run for run in chosen if not run.metrics["mean"]]
    if chosen and len(unjudged) == len(chosen) and options.what in OF_OWN_RUNS:
        check_writable(folder)
        lines = _write_unjudged(unjudged_tables(chosen, everything, options), options.what, folder)
        return _ending(lines, chosen, folder)
    loaded = judged_among(everything if len(unjudged) < len(chosen) else chosen, roots)
    runs, failures = with_measure(filtered(loaded, choice), options.measure, options.data)
    check_writable(folder)
    note_faults(loaded, options.data)
    lines = _write_judged(
        with_first_stages(runs, loaded, options.data), loaded, specs, options, folder
    )
    lines += [f"warning: {failure}" for failure in failures]
    if unjudged:
        lines.append(f"{len(unjudged)} runs have no judgments, and are left out: see --judgments.")
    return _ending(lines, runs, folder)


def _write_judged(
    runs: list[AnalysedRun],
    loaded: list[AnalysedRun],
    specs: Sequence[Spec],
    options: argparse.Namespace,
    folder: Path,
) -> list[str]:
    prices = Prices.load(options.prices)
    judged = [coverage(runs)] if options.judgments else []
    if options.what == "figures":
        plots, notes = all_figures(runs, prices, options.timed_on)
        lines = write_plots(plots, folder / ".figures")
        return lines + write_missing(notes, folder / "missing-figures.sh")
    if options.what == "report":
        tables = [main_result(runs), *judged, *_usual_tables(runs, options)]
        figures = all_figures(runs, prices, options.timed_on)
        write_text(folder / "report.html", report(tables, *figures))
        return []
    if not judged:
        remove_table("judgments", folder)
    if options.what == "compare":
        lines = write_comparison(runs, loaded, options, folder)
        return lines + write_tables(judged, folder)
    if specs:
        tables = [table_of(spec, runs, options.holm, prices, options.data) for spec in specs]
        for table in tables:
            table.is_full = options.full
        return write_tables([*tables, *judged], folder)
    tables = [*_usual_tables(runs, options), *judged]
    lines = write_tables(tables, folder)
    write_text(folder / "tables.tex", latex_document(tables))
    return lines + write_missing({t.name: t.notes for t in tables}, folder / "missing-tables.sh")


def _usual_tables(runs: list[AnalysedRun], options: argparse.Namespace) -> list[ResultTable]:
    tables = [*all_tables(runs, options.holm), beyond(runs), against_the_paper(runs)]
    for table in tables:
        table.is_full = options.full
    return tables


def _write_unjudged(tables: list[ResultTable], command: str, folder: Path) -> list[str]:
    if command == "report":
        write_text(folder / "report.html", report(tables, [], {}))
        return []
    remove_table("judgments", folder)
    return write_tables(tables, folder) + write_plots([], folder / ".comparisons")


def _specs(files: Sequence[Path]) -> list[Spec]:
    specs = list(map(Spec.load, files))
    if len({spec.name for spec in specs}) < len(specs):
        raise GccpError("Two specs have one name, and would write the same files: rename one.")
    return specs


def _ending(lines: list[str], runs: Sequence[AnalysedRun], folder: Path) -> str:
    source = os.path.commonpath([run.folder.resolve().parents[2] for run in runs])
    return "\n".join([*lines, f"Written to {folder}, from {len(runs)} runs in {source}."])
