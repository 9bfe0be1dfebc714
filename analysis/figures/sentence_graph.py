"""A drawing of the graph that a spectral anchor is chosen from."""

import numpy as np
from matplotlib.figure import Figure

from gccp.anchors.graph import affinity
from gccp.anchors.spectral import Spectral

from ..runs.close_up import CloseUp


def sentence_graph(close_up: CloseUp) -> Figure | None:
    """Sentences on a circle, with those of the run's anchor filled. None for any other anchor."""
    builders = close_up.anchor_builders.values()
    builder = next((found for found in builders if isinstance(found, Spectral)), None)
    if not (builder and close_up.query):
        return None
    passages = [candidate.text for candidate in close_up.query.candidates[: builder.m]]
    sentences = builder.sentences(passages)
    anchor = builder.summarise(passages)
    weights = affinity(sentences, builder.theta).toarray()
    angles = np.linspace(0, 2 * np.pi, len(sentences), endpoint=False)
    points = np.column_stack([np.sin(angles), np.cos(angles)])
    figure = Figure(figsize=(4.5, 4.5))
    axes = figure.add_subplot(aspect="equal")
    axes.set_axis_off()
    for first, second in np.argwhere(np.triu(weights, 1)):
        axes.plot(*points[[first, second]].T, color="grey", linewidth=4 * weights[first, second])
    for number, (point, sentence) in enumerate(zip(points, sentences, strict=True), 1):
        axes.plot(*point, "o", color="C0", mfc="C0" if sentence in anchor else "white")
        axes.annotate(
            str(number), tuple(1.1 * point), ha="center", va="center", annotation_clip=False
        )
    return figure
