"""What the command line prints."""

import io
import logging
import sys
import textwrap
from collections.abc import Sequence

from tqdm import tqdm

from gccp.experiment.shards import process_rank
from gccp.store.read import StoredRun

log = logging.getLogger("gccp")


class _AboveBars(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        tqdm.write(prefix + record.getMessage(), file=sys.stderr)


def start_logging() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a batch job's locale may be ASCII
    log.handlers[:] = [_AboveBars()]
    log.propagate = False
    log.disabled = False
    # In all processes but the first, only trouble is worth a line.
    log.setLevel(logging.INFO if process_rank() == 0 else logging.WARNING)


def table(rows: Sequence[Sequence[str]], numeric: range) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(widths[at]) if at in numeric else cell.ljust(widths[at])
            for at, cell in enumerate(row)
        ).rstrip()
        for row in rows
    )


def summary(runs: Sequence[StoredRun]) -> str:
    measures = list(dict.fromkeys(name for run in runs for name in run.metrics["mean"]))
    rows = [["dataset", "model", "method", *measures, "prompts/query", "s/query", "folder"]]
    for run in runs:
        about, mean, cost = run.description, run.metrics["mean"], run.costs["mean"]
        rows.append(
            [
                about.dataset,
                about.model if about.models else "-",
                about.title,
                *(f"{mean[name]:.4f}" if name in mean else "-" for name in measures),
                f"{cost['prompts']:.1f}",
                f"{cost['seconds']:.2f}",
                str(run.folder),
            ]
        )
    warnings = [
        f"warning: {run.description.dataset} {run.description.title}: {line}"
        for run in runs
        for line in run.evidence.get("warnings", ())
    ]
    return "\n".join([table(rows, range(3, 5 + len(measures))), *dict.fromkeys(warnings)])


def anchor_example(query: str, anchor: str) -> str:
    text = textwrap.fill(anchor, 96, initial_indent="  ", subsequent_indent="  ")
    return f'The anchor that GCCP compares each candidate with, for "{query}":\n\n{text}\n'
