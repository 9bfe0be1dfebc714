"""Writes what `tables`, `figures`, `report` and `compare` make."""

import argparse
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from gccp.errors import GccpError
from gccp.files import check_writable

from . import render
from .beyond import against_pagc
from .compare import against_baseline, by_query, named, paired
from .costs import Prices
from .figures import Plot, all_figures, change_by_query, save
from .filters import chosen_in, filtered, matches
from .loading import find_run, load_runs
from .measures import with_first_stages, with_measure
from .omissions import Omissions
from .report import report
from .reported import against_the_paper
from .runs import FIRST_STAGE, NO_MODEL, AnalysedRun
from .table import ResultTable
from .tables import all_tables

FORMATS = {"tex": render.latex, "md": render.markdown, "csv": render.comma_separated}


def write(options: argparse.Namespace) -> str:
    """Gives the text to print."""
    choice = chosen_in(options)
    loaded = load_runs(*options.runs or (), with_sample="demo" in choice.get("dataset", ()))
    runs, failures = with_measure(filtered(loaded, choice), options.measure, options.data)
    count, source = len(runs), os.path.commonpath([run.folder.resolve().parents[2] for run in runs])
    runs = with_first_stages(runs, loaded, options.data)
    check_writable(folder := options.to or Path("report"))
    if options.what == "compare":
        lines = _compare(runs, _baselines(runs, loaded, options), options.per_query, folder)
    elif options.what == "figures":
        plots, notes = all_figures(runs, Prices.load(options.prices), options.timed_on)
        lines = _write_plots(plots, folder / ".figures")
        lines += _write_missing(notes, folder / "missing-figures.sh")
    else:
        tables = [*all_tables(runs, options.holm), against_pagc(runs), against_the_paper(runs)]
        if options.what == "report":
            figures = all_figures(runs, Prices.load(options.prices), options.timed_on)
            (folder / "report.html").write_text(report(tables, *figures), encoding="utf-8")
            lines = []
        else:
            (folder / "tables.tex").write_text(render.latex_document(tables))
            lines = _write_tables(tables, folder)
            lines += _write_missing({t.name: t.notes for t in tables}, folder / "missing-tables.sh")
    lines += [f"warning: {failure}" for failure in failures]
    return "\n".join([*lines, f"Written to {folder}, from {count} runs in {source}."])


def _baselines(
    runs: Sequence[AnalysedRun], loaded: Sequence[AnalysedRun], options: argparse.Namespace
) -> list[AnalysedRun]:
    """The baseline need not pass --method or --hash, which choose what is compared with it."""
    name = options.baseline
    if name == FIRST_STAGE and (first_stages := named(runs, name)):
        return first_stages
    choice = {k: v for k, v in chosen_in(options).items() if k not in ("method", "hash")}
    found = named(loaded, name)
    found = [run for run in found if run.model == NO_MODEL or matches(run, choice)] or found
    if not found:
        try:
            found = load_runs(Path(name)) if Path(name).is_dir() else [find_run(name, options.runs)]
        except GccpError as error:
            raise GccpError(
                f"--baseline {name} is neither a folder nor the hash, label or method of a run, "
                f"such as {runs[0].variant!r}."
            ) from error
    return with_measure(found, options.measure, options.data)[0]


def _compare(
    runs: list[AnalysedRun], baselines: list[AnalysedRun], per_query: bool, folder: Path
) -> list[str]:
    pairs = paired(runs, baselines, omissions := Omissions())
    lines = _write_tables([against_baseline(pairs, omissions)], folder)
    if per_query:
        lines += _write_tables([by_query(pairs)], folder)
    else:  # those of an earlier comparison would pass for this one's
        for suffix in FORMATS:
            (folder / f"compare-queries.{suffix}").unlink(missing_ok=True)
    plots = [change_by_query(pair) for pair in pairs] if per_query else []
    return lines + _write_plots(plots, folder / ".comparisons")


def _write_tables(tables: list[ResultTable], folder: Path) -> list[str]:
    for table in tables:
        for suffix, as_text in FORMATS.items():
            (folder / f"{table.name}.{suffix}").write_text(as_text(table), encoding="utf-8")
    return [f"## {table.name}\n\n{render.markdown(table)}" for table in tables]


def _write_plots(plots: Sequence[Plot], index: Path) -> list[str]:
    """`index` lists the files of the last call, which are removed: their runs may be gone."""
    for name in index.read_text().split() if index.exists() else ():
        (index.parent / Path(name).name).unlink(missing_ok=True)
    files = {f"{plot.name}.{kind}": (plot, kind) for plot in plots for kind in ("pdf", "png")}
    if files or index.exists():
        index.write_text("\n".join(files))
    for name, (plot, kind) in files.items():
        save(plot, index.parent / name, kind)
    return [f"{plot.name}: {plot.caption}\n" for plot in plots]


def _write_missing(notes: Mapping[str, list[str]], script: Path) -> list[str]:
    """Writes the commands that fill the gaps, each once, and gives one line about them."""
    lines, commands = ["#!/bin/sh"], set()
    for name, its_notes in notes.items():
        if new := [line for line in its_notes if line not in commands]:
            lines += ["", f"# Missing from {name}", *new]
        commands |= {line for line in its_notes if not line.startswith("#")}
    script.write_text("\n".join(lines) + "\n", encoding="utf-8")
    script.chmod(0o755)
    names = ", ".join(name for name, its_notes in notes.items() if its_notes)
    summary = f"Runs are missing or left out in {names}. {script} names them,"
    return [f"{summary} with {len(commands)} commands that make the missing ones."] if names else []
