"""python -m analysis {tables,figures,report,compare,export}"""

import argparse
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from gccp.errors import GccpError
from gccp.evaluation import HEADLINE, measure_names
from gccp.files import check_writable

from . import render
from .beyond import against_pagc
from .compare import against_baseline, named
from .costs import Prices
from .export import export
from .figures import all_figures, save
from .report import report
from .reported import against_the_paper
from .runs import NO_MODEL, RESULTS, Run, load_runs
from .table import Table
from .tables import all_tables

FORMATS = {"tex": render.latex, "md": render.markdown, "csv": render.comma_separated}


def main(arguments: Sequence[str] | None = None, program: str = "python -m analysis") -> None:
    parser = argparse.ArgumentParser(prog=program)
    parser.add_argument("what", choices=["tables", "figures", "report", "compare", "export"])
    parser.add_argument(
        "--runs",
        type=Path,
        action="append",
        help="a folder of runs; can be repeated (default: outputs, or results if that is empty)",
    )
    parser.add_argument("--to", type=Path, help="default: report, or results for export")
    parser.add_argument("--holm", action="store_true", help="correct the tests of Table 1")
    parser.add_argument("--prices", type=Path, help="a file like analysis/prices.yaml")
    parser.add_argument(
        "--baseline", help="for compare: a run's folder, or a method (default: bm25)"
    )
    parser.add_argument("--measure", help=f"for compare (default: {HEADLINE})")
    for name in ("model", "precision", "depth", "limit"):
        parser.add_argument(f"--{name}", help=f"only runs of this {name}")
    options = parser.parse_args(arguments)
    if options.what != "compare" and (options.baseline or options.measure):
        parser.error("--baseline and --measure are for compare")
    try:
        # Printing comes last: a pipe that closes early must not leave older files among the new.
        print(_make(options), flush=True)
    except GccpError as error:
        sys.exit(f"error: {error}")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit


def _make(options: argparse.Namespace) -> str:
    """Writes the files, and gives the text to print."""
    if options.what == "export":
        count = sum(
            export(root, options.to or RESULTS) for root in options.runs or [Path("outputs")]
        )
        return f"Exported {count} runs."
    runs = [run for run in load_runs(*options.runs or ()) if _is_wanted(run, options)]
    if not runs:
        raise GccpError("No run matches --model, --precision, --depth and --limit: leave one out.")
    check_writable(folder := options.to or Path("report"))
    if options.what == "compare":
        name = options.baseline or "bm25"
        baselines = load_runs(Path(name)) if Path(name).is_dir() else named(runs, name)
        measure = measure_names(options.measure or HEADLINE)[-1]
        lines = _write_tables([against_baseline(runs, baselines, measure)], folder)
    elif options.what == "figures":
        plots, notes = all_figures(runs, Prices.load(options.prices))
        for plot in plots:
            for kind in ("pdf", "png"):
                save(plot, folder / f"{plot.name}.{kind}", kind)
        lines = [f"{plot.name}: {plot.caption}\n" for plot in plots]
        lines += _write_missing(notes, folder / "missing-figures.sh")
    else:
        tables = [*all_tables(runs, options.holm), against_pagc(runs), against_the_paper(runs)]
        if options.what == "report":
            page = report(tables, *all_figures(runs, Prices.load(options.prices)))
            (folder / "report.html").write_text(page, encoding="utf-8")
            lines = []
        else:
            (folder / "tables.tex").write_text(render.latex_document(tables))
            lines = _write_tables(tables, folder)
            lines += _write_missing({t.name: t.notes for t in tables}, folder / "missing-tables.sh")
    source = runs[0].folder.resolve().parents[2]
    return "\n".join([*lines, f"Written to {folder}, from {len(runs)} runs in {source}."])


def _write_tables(tables: list[Table], folder: Path) -> list[str]:
    for table in tables:
        for suffix, write in FORMATS.items():
            (folder / f"{table.name}.{suffix}").write_text(write(table), encoding="utf-8")
    return [f"## {table.name}\n\n{render.markdown(table)}" for table in tables]


def _write_missing(notes: Mapping[str, list[str]], script: Path) -> list[str]:
    """Writes the commands that fill the gaps, each once, and gives one line about them."""
    lines, commands = ["#!/bin/sh"], set()
    for name, own in notes.items():
        if new := [line for line in own if line not in commands]:
            lines += ["", f"# Missing from {name}", *new]
        commands |= {line for line in own if not line.startswith("#")}
    script.write_text("\n".join(lines) + "\n", encoding="utf-8")
    script.chmod(0o755)
    names = ", ".join(name for name, own in notes.items() if own)
    summary = f"Runs are missing or left out in {names}: {script} has {len(commands)} commands"
    return [f"{summary} that make them."] if names else []


def _is_wanted(run: Run, options: argparse.Namespace) -> bool:
    about = run.description
    values = {"depth": about.depth, "limit": about.limit or "null"}
    if run.model != NO_MODEL:  # BM25 belongs beside every model
        values |= {"model": run.model, "precision": run.weights[0]}
    return all(getattr(options, name) in (None, str(value)) for name, value in values.items())


if __name__ == "__main__":
    main()
