"""What the command line prints."""

import logging
import sys
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

from tqdm import tqdm

from gccp._internal.terminal import aligned
from gccp.experiment.job import Job
from gccp.experiment.runner import Runner
from gccp.runs.read import StoredRun


class Lines(logging.Handler):
    """Writes above the progress bars. conf/hydra/job_logging/gccp.yaml installs it."""

    def __init__(self) -> None:
        super().__init__()
        self._about_data: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        line = record.getMessage()
        is_warning = record.levelno >= logging.WARNING
        is_verbose = logging.getLogger(record.name).isEnabledFor(logging.DEBUG)
        is_ours = record.name.startswith(("gccp", "hydra_plugins"))
        if (is_warning or is_verbose or is_ours) and line not in self._about_data:
            tqdm.write(f"warning: {line}" if is_warning else line, file=sys.stderr)
        # A sweep reads a dataset again for another depth or model, which needs no second message.
        if record.name.startswith("gccp.data"):
            self._about_data.add(line)


def summary(runs: Sequence[StoredRun]) -> str:
    measures = list(dict.fromkeys(name for run in runs for name in run.metrics["mean"]))
    rows = [["dataset", "model", "method", *measures, "prompts/query", "s/query", "folder"]]
    for run in runs:
        about = run.description
        mean = run.metrics["mean"]
        cost = run.costs["mean"]
        is_timed = run.provenance["timed_on"] or not about.models
        rows.append(
            [
                run.dataset_title,
                about.model if about.models else "-",
                f"{run.title} ({run.label})" if run.label else run.title,
                *(f"{mean[name]:.4f}" if name in mean else "-" for name in measures),
                f"{cost['prompts']:.1f}",
                f"{cost['seconds']:.2f}" if is_timed else "-",
                str(run.folder),
            ]
        )
    warnings = [
        f"warning: {run.description.dataset} {run.title}: {line}"
        for run in runs
        for line in run.evidence.get("warnings", ())
    ]
    return "\n".join([aligned(rows, range(3, 5 + len(measures))), *dict.fromkeys(warnings)])


def report(finished: Mapping[Path, Job], runner: Runner) -> None:
    """Prints the summary table, under one anchor if that is asked for."""
    runs = [StoredRun(folder) for folder in finished]
    if not runs:
        return
    if shown := next((r for r in runs if finished[r.folder].show_anchor and r.anchors), None):
        queries = runner.collection(finished[shown.folder]).queries
        query = next(query for query in queries if query.id in shown.anchors)
        anchor = next(iter(shown.anchors[query.id][0].values()))
        print(f'The anchor that GCCP compares each candidate with, for "{query.text}":\n')
        print(textwrap.fill(anchor, 96, initial_indent="  ", subsequent_indent="  "), end="\n\n")
    print(summary(runs))
