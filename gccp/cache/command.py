"""gccp cache list | export FILE | import FILE... | remove"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from gccp._internal.outputs import OVERWRITE_HELP, write_outputs
from gccp._internal.terminal import aligned
from gccp.cache.answers import CachePart
from gccp.cache.archive import export_scores, import_scores
from gccp.cache.parts import belongs_to, find_parts, remove, summary
from gccp.errors import GccpError

COMMANDS = {
    "list": "show each model's part of the cache",
    "export": "write the scores to one compressed file",
    "import": "add the scores of exported files to the cache",
    "remove": "delete scores",
}


def main(arguments: Sequence[str]) -> None:
    options = _parser().parse_args(arguments)
    cache_dir = (options.cache_dir or _configured_cache_dir()).expanduser()
    if options.command == "import":
        for file in options.files:
            new, known = import_scores(file, cache_dir, options.model)
            print(f"Imported {new:,} answers from {file}. {cache_dir} had the other {known:,}.")
        return
    parts = [part for part in find_parts(cache_dir) if belongs_to(part, options.model)]
    if not parts:
        nothing = f"{cache_dir} holds no scores{f' of {options.model}' if options.model else ''}"
        if options.command != "list":
            raise GccpError(f"{nothing}: check --cache-dir and --model with gccp cache list.")
        print(f"{nothing}.")
    elif options.command == "export":
        _export(parts, cache_dir, options)
    else:
        rows = list(map(summary, parts))
        print(aligned([list(rows[0]), *(list(row.values()) for row in rows)], (4, 5)), flush=True)
        if options.command == "remove":
            _remove(parts, cache_dir, options.yes)


def _export(parts: Sequence[CachePart], cache_dir: Path, options: argparse.Namespace) -> None:
    file = options.file
    counts = []
    files = {file.name: lambda path: counts.append(export_scores(parts, path, options.timings))}
    write_outputs(file.parent, files, options.overwrite, inputs=[cache_dir])
    print(f"Exported {counts[0]:,} answers to {file}.")


def _remove(parts: Sequence[CachePart], cache_dir: Path, is_confirmed: bool) -> None:
    if not is_confirmed:
        try:
            reply = input(f"Delete the scores above from {cache_dir}? [y/N] ")
        except (EOFError, OSError):
            raise GccpError("Nothing was deleted, since there was no answer: add --yes.") from None
        if reply.strip().lower() not in ("y", "yes"):
            sys.exit("Nothing was deleted.")
    for part in parts:
        remove(part)
    print(f"Deleted the scores above from {cache_dir}.")


def _configured_cache_dir() -> Path:
    from gccp.config.composer import Composer

    if not (folder := Composer().compose([])["cache_dir"]):
        raise GccpError("The config has no cache_dir: add --cache-dir.")
    return Path(str(folder))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="gccp cache", description="Manages cached scores.")
    commands = parser.add_subparsers(dest="command", required=True)
    parsers = {}
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        command.add_argument("--cache-dir", type=Path, help="default: the cache_dir of runs")
        command.add_argument("--model", help="only this model, or this part as list names it")
        parsers[name] = command
    parsers["export"].add_argument("file", type=Path)
    parsers["export"].add_argument("--overwrite", action="store_true", help=OVERWRITE_HELP)
    parsers["export"].add_argument(
        "--no-timings",
        dest="timings",
        action="store_false",
        help="leave out the seconds and the hardware",
    )
    parsers["import"].add_argument("files", type=Path, nargs="+")
    parsers["remove"].add_argument("--yes", "-y", action="store_true", help="do not ask")
    return parser
