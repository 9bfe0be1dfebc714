"""Writes tables and figures to a folder, each file whole or not at all."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from gccp._internal.files import whole_file, write_text

from ..figures.plots import Plot, save
from ..tables import latex, render
from ..tables.table import ResultTable

FORMATS = {"tex": latex.latex, "md": render.markdown, "csv": render.comma_separated}
PLOT_SUFFIXES = ("pdf", "png", "csv", "txt")


def write_tables(tables: Sequence[ResultTable], folder: Path) -> list[str]:
    """Gives the text to print, which is the tables that have runs."""
    for table in tables:
        for suffix, as_text in FORMATS.items():
            write_text(folder / f"{table.name}.{suffix}", as_text(table))
    shown = [table for table in tables if table.has_results or table.is_full] or tables[:1]
    return [f"## {table.name}\n\n{render.markdown(table)}" for table in shown]


def remove_table(name: str, folder: Path) -> None:
    """The files of an earlier call would pass for this one's."""
    for suffix in FORMATS:
        (folder / f"{name}.{suffix}").unlink(missing_ok=True)


def write_plots(plots: Sequence[Plot], index: Path) -> list[str]:
    """`index` lists the files of the last call, which are removed: their runs may be gone."""
    folder = index.parent
    for name in index.read_text().split() if index.exists() else ():
        (folder / Path(name).name).unlink(missing_ok=True)
    if plots or index.exists():
        write_text(
            index, "\n".join(f"{p.name}.{suffix}" for p in plots for suffix in PLOT_SUFFIXES)
        )
    for plot in plots:
        for kind in ("pdf", "png"):
            with whole_file(folder / f"{plot.name}.{kind}") as unfinished:
                save(plot, unfinished, kind)
        write_text(folder / f"{plot.name}.csv", plot.points())
        write_text(folder / f"{plot.name}.txt", f"{plot.title}\n\n{plot.remarks}\n")
    return [f"{plot.name}: {plot.caption}\n" for plot in plots]


def write_missing(notes: Mapping[str, list[str]], script: Path) -> list[str]:
    """Writes the commands that fill the gaps, each once, and gives one line about them."""
    lines = ["#!/bin/sh"]
    commands: set[str] = set()
    for name, its_notes in notes.items():
        new = [line for line in its_notes if line not in commands]
        if new:
            lines += ["", f"# Missing from {name}", *new]
        commands |= {line for line in its_notes if not line.startswith("#")}
    write_text(script, "\n".join(lines) + "\n")
    script.chmod(0o755)
    names = ", ".join(name for name, its_notes in notes.items() if its_notes)
    summary = f"Runs are missing or left out in {names}. {script} names them,"
    return [f"{summary} with {len(commands)} commands that make the missing ones."] if names else []
