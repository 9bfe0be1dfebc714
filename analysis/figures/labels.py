"""Writes each name beside its point, where it covers nothing."""

import contextlib
import io
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import textalloc
from matplotlib.figure import Figure

from .style import SMALL_FONT

MOST_LABELS = 16  # a panel of one column's width holds no more that can be read
ATTEMPTS = 12
LETTERS_A_LINE = 18
MARK_RADIUS = 3  # points
SHORTEST_LEADER = 6.5  # points; a nearer label needs no line to its mark
DIRECTIONS = ["east", "west", "northeast", "northwest", "southeast", "southwest", "north", "south"]
# The attempts take turns with these. Points often stand above each other, where a vertical line
# would join them, and a crowded panel needs the places between the directions too.
SEARCHES: list[dict[str, Any]] = [
    {"direction": DIRECTIONS, "nbr_candidates": 1},
    {"direction": DIRECTIONS[:-2], "nbr_candidates": 1},
    {"direction": DIRECTIONS[:-2], "nbr_candidates": 400, "max_distance": 0.3},
]


class Label(NamedTuple):
    x: float
    y: float
    text: str
    colour: str


def place_labels(axes: Any, labels: Sequence[Label]) -> bool:
    """Gives whether every label found a free place. The figure must have its final layout."""
    texts = [textwrap.fill(label.text, LETTERS_A_LINE, break_on_hyphens=False) for label in labels]
    points = axes.transData.transform([label[:2] for label in labels])
    # The labels choose their places in turn. Those with the nearest neighbours go first, and in a
    # further attempt those that found no place.
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    order = list(np.argsort(np.sort(distances)[:, :3].sum(axis=1)))
    for attempt in range(ATTEMPTS if len(labels) <= MOST_LABELS else 0):
        search = SEARCHES[attempt % len(SEARCHES)]
        leaders, corners = _allocate(axes, points[order], [texts[n] for n in order], search)
        crowded = [
            n for n, line in zip(order, leaders, strict=True) if not _is_clear(line, points, axes)
        ]
        if not crowded:
            break
        shuffled = np.random.default_rng(attempt).permutation(order)
        order = sorted(shuffled, key=lambda index: index not in crowded)
    else:
        return False
    to_data = axes.transData.inverted().transform
    for index, corner, leader in zip(order, corners, leaders, strict=True):
        colour = labels[index].colour
        axes.text(*to_data(corner[:2]), texts[index], size=SMALL_FONT, color=colour, va="bottom")
        if _is_long(leader, axes):
            axes.plot(*to_data(leader).T, color=colour, linewidth=0.4, scalex=False, scaley=False)
    return True


def _allocate(axes: Any, points: Any, texts: list[str], search: dict[str, Any]) -> tuple[Any, Any]:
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
    radius: Any = MARK_RADIUS * figure.dpi / 72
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
            margin=0.004,
            min_distance=0.006,
            draw_all=False,
            auto_ha=False,
            avoid_label_lines_overlap=True,
            avoid_crossing_label_lines=True,
            **search,
        )
    return [np.transpose(leader[:2]) if leader else None for leader in leaders], corners


def _is_long(leader: Any, axes: Any) -> bool:
    return bool(np.linalg.norm(leader[0] - leader[1]) > SHORTEST_LEADER * axes.figure.dpi / 72)


def _is_clear(leader: Any, points: Any, axes: Any) -> bool:
    """A line that passes through another point seems to name that one."""
    if leader is None or not _is_long(leader, axes):
        return leader is not None
    radius = MARK_RADIUS * axes.figure.dpi / 72
    others = points[np.linalg.norm(points - leader[1], axis=1) > radius]
    return bool((np.linalg.norm(others[:, None] - np.linspace(*leader), axis=2) > radius).all())
