"""Writes each name beside its point, where it covers least."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.transforms import Bbox

DISTANCES = (4, 10, 17, 26, 38)  # in points. Beyond the first, a line leads to the mark.
DIRECTIONS = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)]


class Label(NamedTuple):
    x: float
    y: float
    text: str
    colour: str


def place_labels(axes: Any, labels: Sequence[Label]) -> None:
    """The figure must have its final layout."""
    scale = axes.figure.dpi / 72
    marks, strokes = _ink(axes)
    taken: list[Bbox] = []
    for label in sorted(labels, key=lambda placed: -placed.y):
        style = {"color": label.colour, "fontsize": 6.5}
        trial = axes.text(0, 0, label.text, **style)
        size = trial.get_window_extent().size
        trial.remove()
        point = axes.transData.transform((label.x, label.y))
        choices = []
        for distance in DISTANCES:
            for rank, direction in enumerate(np.array(DIRECTIONS)):
                offset = direction * distance / math.hypot(*direction)
                box = Bbox.from_bounds(
                    *(point + offset * scale + (direction - 1) * size / 2), *size
                )
                leader = np.linspace(point, point + offset * scale, 8)
                covered = (
                    box.count_overlaps(taken)
                    + sum(other.count_contains(leader) > 0 for other in taken)
                    + box.padded(3 * scale).count_contains(marks)
                    + 2 * (axes.bbox.count_contains(box.corners()) < 4)
                )
                cost = 100 * covered + 9 * bool(box.count_contains(strokes)) + distance + rank / 4
                choices.append((cost, distance, tuple(direction), tuple(offset), box))
        _, distance, (right, up), offset, box = min(choices, key=lambda choice: choice[0])
        taken.append(box.padded(0.5 * scale))
        line = {"arrowstyle": "-", "color": label.colour, "linewidth": 0.4, "shrinkA": 0}
        axes.annotate(
            label.text,
            (label.x, label.y),
            offset,
            textcoords="offset points",
            ha=("center", "left", "right")[right],
            va=("center", "bottom", "top")[up],
            arrowprops={**line, "relpos": ((1 - right) / 2, (1 - up) / 2)}
            if distance > DISTANCES[0]
            else None,
            bbox={"pad": 0, "facecolor": "none", "edgecolor": "none"},
            **style,
        ).set_in_layout(False)


def _ink(axes: Any) -> tuple[Any, Any]:
    """The marks, and points along the lines, in pixels."""
    marks, strokes = [np.empty((0, 2))], [np.empty((0, 2))]
    for line in axes.lines:
        points = line.get_transform().transform(line.get_path().vertices)
        if line.get_marker() != "None":
            marks.append(points)
        if line.get_linestyle() != "None":
            strokes += [np.linspace(start, end, 60) for start, end in pairwise(points)]
    return np.concatenate(marks), np.concatenate(strokes)
