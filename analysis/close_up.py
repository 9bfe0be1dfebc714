"""One query: its anchor, its sentence graph, and what each component made of it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gccp.anchors.graph import affinity
from gccp.anchors.spectral import Spectral
from gccp.data.roles.runs import read_run
from gccp.data.types import Query

from .runs import Run
from .style import BLUE


def movements(
    query: Query, grades: Mapping[str, int], final: Run, parts: list[Run]
) -> pd.DataFrame:
    """The candidates in their final order, with the raw scores of `parts`."""
    order = list(read_run(final.path("run.trec"))[query.id])
    scores = {
        name: read_run(run.path(file))[query.id]
        for run in parts
        for name, file in run.provenance["components"].items()
    }
    rows = [
        {
            "rank": order.index(candidate.id) + 1,
            "moved up": before - order.index(candidate.id),
            "grade": grades.get(candidate.id, 0),
            **{name: own[candidate.id] for name, own in scores.items()},
            "text": candidate.text,
        }
        for before, candidate in enumerate(query.candidates)
    ]
    return pd.DataFrame(rows).set_index("rank").sort_index()


def sentence_graph(query: Query, anchor: Spectral) -> Figure:
    """Sentences on a circle, in their order; those of the anchor are filled."""
    passages = [candidate.text for candidate in query.candidates]
    sentences, summary = anchor.sentences(passages[: anchor.m]), anchor.summarise(passages)
    weights = affinity(sentences, anchor.theta).toarray()
    angles = np.linspace(0, 2 * np.pi, len(sentences), endpoint=False)
    points = np.column_stack([np.sin(angles), np.cos(angles)])
    figure = Figure(figsize=(4.5, 4.5))
    axes = figure.add_subplot(aspect="equal")
    axes.set_axis_off()
    for first, second in np.argwhere(np.triu(weights, 1)):
        axes.plot(*points[[first, second]].T, color="grey", linewidth=4 * weights[first, second])
    for number, (point, sentence) in enumerate(zip(points, sentences, strict=True), 1):
        axes.plot(*point, "o", color=BLUE, mfc=BLUE if sentence in summary else "white")
        axes.annotate(
            str(number), tuple(1.1 * point), ha="center", va="center", annotation_clip=False
        )
    return figure
