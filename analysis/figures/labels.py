"""Writes each name beside its point, where it covers nothing."""

import contextlib
import io
import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
import textalloc
from matplotlib.figure import Figure

from .style import SMALL_FONT

LETTERS_A_LINE = 18
MARK_RADIUS = 3  # points
SHORTEST_LEADER = 2.2  # mark radii; a nearer label needs no line to its mark
DIRECTIONS = ["east", "west", "northeast", "northwest", "southeast", "southwest", "north", "south"]
# The attempts to place the labels. Points are often above each other, where a vertical line
# would join them, and a crowded panel needs the places between the directions too.
SEARCHES: list[dict[str, Any]] = [
    {"direction": DIRECTIONS, "nbr_candidates": 1},
    {"direction": DIRECTIONS[:-2], "nbr_candidates": 1},
    {"direction": DIRECTIONS[:-2], "nbr_candidates": 400},
] * 2


def place_labels(axes: Any, labels: pd.DataFrame) -> bool:
    """Writes each `label` near its `x` and `value`, and gives whether all found a free place.

    The figure must have its final layout.
    """
    texts = [textwrap.fill(t, LETTERS_A_LINE, break_on_hyphens=False) for t in labels["label"]]
    points = axes.transData.transform(labels[["x", "value"]].astype(float))
    radius = MARK_RADIUS * axes.figure.dpi / 72
    # The labels are placed in turn. Those with the nearest neighbours go first, and in each further
    # attempt those that found no place.
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    queue = list(np.argsort(np.sort(distances)[:, :3].sum(axis=1)))
    for attempt, search in enumerate(SEARCHES):
        order = queue
        leaders, corners = _allocate(axes, points[order], [texts[n] for n in order], radius, search)
        found = zip(order, leaders, strict=True)
        crowded = [n for n, leader in found if not _is_clear(leader, points, radius)]
        if not crowded:
            break
        queue = sorted(
            np.random.default_rng(attempt).permutation(order), key=lambda n: n not in crowded
        )
    to_data = axes.transData.inverted().transform
    for index, corner, leader in zip(order, corners, leaders, strict=True):
        colour = labels["colour"].iloc[index]
        place = to_data(points[index] if corner is None else corner[:2])
        axes.text(*place, texts[index], size=SMALL_FONT, color=colour, va="bottom")
        if leader is not None and math.dist(*leader) > SHORTEST_LEADER * radius:
            axes.plot(*to_data(leader).T, color=colour, linewidth=0.4, scalex=False, scaley=False)
    return not crowded


def _allocate(
    axes: Any, points: Any, texts: list[str], radius: Any, search: dict[str, Any]
) -> tuple[Any, Any]:
    """The line from each text to its point, and its lower left corner, in pixels or None.

    textalloc draws the whole figure at each call, so it gets an empty one of the panel's size.
    """
    box = axes.bbox
    figure = Figure(box.size / axes.figure.dpi, axes.figure.dpi)
    empty = figure.add_axes((0, 0, 1, 1), xlim=box.intervalx, ylim=box.intervaly)
    empty.set_axis_off()
    paths = {line: line.get_transform().transform(line.get_path().vertices) for line in axes.lines}
    marks = np.concatenate([path for line, path in paths.items() if line.get_marker() != "None"])
    lines = [xy for line, xy in paths.items() if line.get_linestyle() != "None" and len(xy) > 1]
    with contextlib.redirect_stdout(io.StringIO()):  # it prints its failures
        corners, leaders, _, _ = textalloc.allocate(
            empty,
            points[:, 0],
            points[:, 1],
            texts,
            x_scatter=marks[:, 0],
            y_scatter=marks[:, 1],
            scatter_sizes=[radius] * len(marks),
            text_scatter_sizes=[radius] * len(texts),
            x_lines=[line[:, 0] for line in lines],
            y_lines=[line[:, 1] for line in lines],
            textsize=SMALL_FONT,
            margin=1.1 / box.width,  # these are shares of the width
            min_distance=1.6 / box.width,
            max_distance=min(0.3, 90 / box.width),
            draw_all=False,
            auto_ha=False,
            avoid_label_lines_overlap=True,
            avoid_crossing_label_lines=True,
            **search,
        )
    return [np.transpose(leader[:2]) if leader else None for leader in leaders], corners


def _is_clear(leader: Any, points: Any, radius: float) -> bool:
    """A line that passes through another point would seem to name that one."""
    if leader is None or math.dist(*leader) <= SHORTEST_LEADER * radius:
        return leader is not None
    others = points[np.linalg.norm(points - leader[1], axis=1) > 2 * radius]
    return bool((np.linalg.norm(others[:, None] - np.linspace(*leader), axis=2) > radius).all())
