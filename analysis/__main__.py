"""python -m analysis {tables,figures,report,export}"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from analysis import render
from analysis.beyond import against_pagc
from analysis.costs import Prices
from analysis.export import export
from analysis.figures import all_figures, save
from analysis.report import report
from analysis.reported import against_the_paper
from analysis.runs import NO_MODEL, RESULTS, Run, load_runs
from analysis.table import Table
from analysis.tables import all_tables
from gccp.errors import GccpError
from gccp.files import check_writable


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m analysis")
    parser.add_argument("what", choices=["tables", "figures", "report", "export"])
    parser.add_argument("--runs", type=Path, help="default: outputs, or results if that is empty")
    parser.add_argument("--to", type=Path, help="default: report, or results for export")
    parser.add_argument("--holm", action="store_true", help="correct the tests of Table 1")
    parser.add_argument("--prices", type=Path, help="a file like analysis/prices.yaml")
    for name in ("model", "precision", "depth", "limit"):
        parser.add_argument(f"--{name}", help=f"only runs of this {name}")
    try:
        _make(parser.parse_args(arguments))
    except GccpError as error:
        sys.exit(f"error: {error}")


def _make(options: argparse.Namespace) -> None:
    if options.what == "export":
        print(f"Exported {export(options.runs or Path('outputs'), options.to or RESULTS)} runs.")
        return
    runs = [run for run in load_runs(options.runs) if _is_wanted(run, options)]
    if not runs:
        raise GccpError("No run passes the filters: loosen them.")
    check_writable(folder := options.to or Path("report"))
    tables = [*all_tables(runs, options.holm), against_pagc(runs), against_the_paper(runs)]
    if options.what == "tables":
        _write_tables(tables, folder)
    else:
        plots, notes = all_figures(runs, Prices.load(options.prices))
        if options.what == "report":
            (folder / "report.html").write_text(report(tables, plots, notes), encoding="utf-8")
        else:
            for plot in plots:
                for kind in ("pdf", "png"):
                    save(plot, folder / f"{plot.name}.{kind}", kind)
            for plot in plots:
                print(f"{plot.name}: {plot.caption}")
            for name, own in notes.items():
                _print_notes(name, own)
    print(f"\nWritten to {folder}, from {len(runs)} runs in {runs[0].folder.parents[2]}.")


def _write_tables(tables: list[Table], folder: Path) -> None:
    formats = {"tex": render.latex, "md": render.markdown, "csv": render.comma_separated}
    for table in tables:
        for suffix, write in formats.items():
            (folder / f"{table.name}.{suffix}").write_text(write(table), encoding="utf-8")
    (folder / "tables.tex").write_text(render.latex_document(tables))
    # Printing comes last: a pipe that closes early must not leave older files among the new.
    for table in tables:
        print(f"\n## {table.name}\n\n{render.markdown(table)}", end="")
        _print_notes(table.name, table.notes)


def _print_notes(name: str, notes: list[str]) -> None:
    if notes:
        print(f"\nMissing from {name}:", *notes, sep="\n    ")


def _is_wanted(run: Run, options: argparse.Namespace) -> bool:
    about = run.description
    values = {"depth": about.depth, "limit": about.limit or "null"}
    if run.model != NO_MODEL:  # BM25 belongs beside every model
        values |= {"model": run.model, "precision": run.weights[0]}
    return all(getattr(options, name) in (None, str(value)) for name, value in values.items())


if __name__ == "__main__":
    main()
