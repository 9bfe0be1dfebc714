"""The TREC run files that gccp writes, from which trec_eval reads the same order."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gccp.data.readers.files import Layout
from gccp.data.readers.headers import TREC_RUN
from gccp.data.readers.runs import read_run
from gccp.data.readers.settings import Settings
from gccp.data.readers.table import Table
from gccp.data.types import Run

RUN_LAYOUT = Layout("trec", " ", header=TREC_RUN)


def read_trec_run(path: Path) -> Run:
    """Reads a run file that gccp wrote."""
    settings = Settings("run", are_settable=False, is_verbatim=True)
    return read_run(Table(path, settings, layout=RUN_LAYOUT))


def write_run(path: Path, run: Run, tag: str) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for query, scores in run.items():
            file.writelines(
                f"{query} Q0 {doc} {rank} {float(score)!r} {tag}\n"
                for rank, (doc, score) in enumerate(scores.items(), 1)
            )


def strictly_falling(scores: Mapping[str, float]) -> dict[str, float]:
    """The nearest scores from which trec_eval reads this very order.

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
