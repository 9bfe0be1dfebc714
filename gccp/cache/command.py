"""gccp cache list | export FILE | import FILE | remove"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from gccp._internal.terminal import aligned
from gccp.cache.answers import AnswerStore
from gccp.cache.archive import export_scores, import_scores
from gccp.cache.parts import parts, remove, summary
from gccp.errors import GccpError

COMMANDS = {
    "list": "show each model's part of the cache",
    "export": "write the scores to one compressed file",
    "import": "add a file's scores to the cache",
    "remove": "delete scores",
}


def main(arguments: Sequence[str]) -> None:
    options = _parser().parse_args(arguments)
    cache_dir = (options.cache_dir or _configured_cache_dir()).expanduser()
    if options.command == "import":
        new, known = import_scores(options.file, cache_dir, options.model)
        print(f"Imported {new:,} answers into {cache_dir}, which had the other {known:,}.")
        return
    stores = parts(cache_dir, options.model)
    if not stores:
        nothing = f"{cache_dir} holds no scores{f' of {options.model}' if options.model else ''}"
        if options.command != "list":
            raise GccpError(f"{nothing}: check --cache-dir and --model with gccp cache list.")
        print(f"{nothing}.")
    elif options.command == "export":
        count = export_scores(stores, options.file, not options.no_timings)
        print(f"Exported {count:,} answers to {options.file}.")
    else:
        print(aligned(summary(stores), (4, 5)), flush=True)
        if options.command == "remove":
            _remove(stores, cache_dir, options.yes)


def _remove(stores: Sequence[AnswerStore], cache_dir: Path, is_confirmed: bool) -> None:
    if not is_confirmed:
        try:
            reply = input(f"Delete the scores above from {cache_dir}? [y/N] ")
        except (EOFError, OSError):
            raise GccpError("Nothing was deleted, since there was no answer: add --yes.") from None
        if reply.strip().lower() not in ("y", "yes"):
            sys.exit("Nothing was deleted.")
    for store in stores:
        remove(store)
    print(f"Deleted the scores above from {cache_dir}.")


def _configured_cache_dir() -> Path:
    from gccp.config.composer import Composer

    if not (folder := Composer().compose([])["cache_dir"]):
        raise GccpError("The config has no cache_dir: add --cache-dir.")
    return Path(str(folder))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="gccp cache", description="Manages cached scores.")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        if name in ("export", "import"):
            command.add_argument("file", type=Path)
        command.add_argument("--cache-dir", type=Path, help="default: the cache_dir of runs")
        command.add_argument("--model", help="only this model, or this part as list names it")
        if name == "export":
            command.add_argument(
                "--no-timings", action="store_true", help="leave out the seconds and the hardware"
            )
        if name == "remove":
            command.add_argument("--yes", "-y", action="store_true", help="do not ask")
    return parser
