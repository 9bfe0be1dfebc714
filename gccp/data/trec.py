"""The TREC files that gccp writes. trec_eval reads a run in the same order as gccp."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gccp.data.readers import TREC_QRELS, TREC_RUN, Layout, Settings, Table, read_run
from gccp.data.types import Run

LAYOUTS = {
    "queries": Layout("tsv", "\t", "doubled", ("id", "text")),
    "qrels": Layout("trec", " ", header=TREC_QRELS),
    "run": Layout("trec", " ", header=TREC_RUN),
    "corpus": Layout("jsonl"),
}


def written_table(path: Path, role: str) -> Table:
    """A file that gccp wrote, whose layout is known."""
    table = Table(path, Settings(role, are_settable=False, is_verbatim=True))
    table.layouts[path] = LAYOUTS[role]
    return table


def read_trec_run(path: Path) -> Run:
    """Reads a run file that gccp wrote."""
    return read_run(written_table(path, "run"))


def write_run(path: Path, run: Run, tag: str) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for query, scores in run.items():
            file.writelines(
                f"{query} Q0 {doc} {rank} {float(score)!r} {tag}\n"
                for rank, (doc, score) in enumerate(scores.items(), 1)
            )


def strictly_falling(scores: Mapping[str, float]) -> dict[str, float]:
    """The nearest scores from which trec_eval reads exactly this order.

    It ignores ranks, holds scores as float32, and breaks ties by id.
    """
    values = np.clip(np.fromiter(scores.values(), float), -1e38, 1e38).astype(np.float32)
    for index in np.flatnonzero(values[1:] > _just_below(values[:-1])) + 1:
        while index < len(values) and values[index] > (ceiling := _just_below(values[index - 1])):
            values[index] = ceiling
            index = index + 1
    return {doc: float(f"{value:.9g}") for doc, value in zip(scores, values.tolist(), strict=True)}


def _just_below(values: Any) -> Any:
    # Never a subnormal step: some builds read those as 0.
    return values - np.maximum(np.spacing(abs(values)), np.float32(1e-30))
