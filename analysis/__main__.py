"""python -m analysis {runs,inspect,tables,figures,report,compare,export}"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from gccp import tracebacks
from gccp.errors import import_extra, whole_number
from gccp.evaluation import HEADLINE

from .filters import add_filters, chosen_in, matches, no_match
from .listing import FORMATS, listing
from .loading import OUTPUTS, default_roots, every_run, find_run
from .runs import RESULTS

COMMANDS = {
    "runs": "list the stored runs, finished or not",
    "inspect": "show one query of one run",
    "tables": "write the paper's tables and ours",
    "figures": "draw the figures",
    "report": "write one HTML page with the tables and figures",
    "compare": "test runs against a baseline",
    "export": "copy runs in a form fit to publish",
}


def main(arguments: Sequence[str] | None = None, program: str = "python -m analysis") -> None:
    options = _parser(program).parse_args(arguments)
    with tracebacks.as_one_line():
        command = {"runs": _list, "inspect": _inspect, "export": _export}.get(options.what, _write)
        # Printing comes last: a pipe that closes early must not leave older files among the new.
        print(command(options), flush=True)


def _list(options: argparse.Namespace) -> str:
    runs = every_run(options.runs or [root for root in default_roots() if root == OUTPUTS])
    if not (runs or options.runs) and RESULTS.is_dir():
        print(f"{OUTPUTS} holds no runs, so these are the project's own.", file=sys.stderr)
        runs = every_run([RESULTS])
    choice, measure = chosen_in(options), options.measure
    chosen = [run for run in runs if matches(run, choice)]
    if runs and not chosen:
        print(no_match(runs, choice), file=sys.stderr)
    judged = (run for run in chosen if run.is_finished and run.metrics["mean"])
    if measure != HEADLINE and (measurable := list(judged)):
        from .measures import with_measure

        kept, failures = with_measure(measurable, measure, options.data)
        measure = kept[0].measure
        sys.stderr.writelines(f"warning: {line}\n" for line in failures)
    return listing(chosen, measure, options.format)


def _inspect(options: argparse.Namespace) -> str:
    from .close_up import CloseUp

    roots = options.runs or ()
    run = find_run(options.run, roots)
    baseline = find_run(options.baseline, roots, beside=run) if options.baseline else None
    top = whole_number("--top", options.top)
    return CloseUp(run, options.query, options.data).text(top, baseline, options.whole_texts)


def _export(options: argparse.Namespace) -> str:
    from .export import export

    choice, target = chosen_in(options), options.to or RESULTS
    roots = options.runs or [OUTPUTS]
    count = sum(export(run, target) for run in every_run(roots) if matches(run, choice))
    return f"Exported {count} runs."


def _write(options: argparse.Namespace) -> str:
    return str(import_extra(f"{__package__}.documents", "analysis").write(options))


def _parser(program: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=program)
    commands = parser.add_subparsers(dest="what", required=True)
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        add = command.add_argument
        default = "default: outputs, or results if that is empty"
        add("--runs", type=Path, action="append", help=f"a folder of runs, or several ({default})")
        if name != "export":
            add("--data", type=Path, help="the folder of a dataset or datasets, if it has moved")
        if name == "inspect":
            add("run", help="a run's folder, hash, name or label")
            add("query", help="a query's id")
            add("--baseline", help="another run, to show what rose and fell against it")
            add("--top", type=int, default=10, help="how many hits to show (default: 10)")
            add("--whole-texts", action="store_true", help="do not shorten the hits' texts")
            continue
        if name == "runs":
            add("--format", choices=FORMATS, default=FORMATS[0])
        else:
            add("--to", type=Path, help="default: report, or results for export")
            add("--holm", action="store_true", help="correct the tests of Table 1")
            add("--prices", type=Path, help="a file like analysis/prices.yaml")
        if name in ("figures", "report"):
            add("--timed-on", help="the machine, mode or sample whose seconds are plotted")
        if name == "compare":
            add(
                "--baseline", default="bm25", help="a method, label, hash or folder (default: bm25)"
            )
            add("--per-query", action="store_true", help="also list and plot each query's change")
        if name != "export":
            add("--measure", default=HEADLINE, help=f"default: {HEADLINE}")
        add_filters(command)
    return parser


if __name__ == "__main__":
    main()
