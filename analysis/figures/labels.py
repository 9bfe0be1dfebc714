"""Writes each name beside its point, where it covers least."""

import math
import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.transforms import Bbox

DISTANCES = (4, 10, 17, 26, 38, 54)  # in points. Beyond the first, a line leads to the mark.
DIRECTIONS = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)]
MOST_LABELS = 18  # a panel of one column's width holds no more that can be read
MOST_LINES = 40  # that a label avoids
MOST_ATTEMPTS = 5
LETTERS_A_LINE = 24
FONT_SIZE = 6.5


class Label(NamedTuple):
    x: float
    y: float
    text: str
    colour: str
    is_needed: bool = True  # the others are left out where there are too many, or no room


class _Place(NamedTuple):
    covered: int  # how many labels and marks
    cost: float
    distance: int
    direction: tuple[int, int]
    offset: tuple[float, float]
    box: Bbox
    leader: Any  # points along the line from the mark to the label


def place_labels(axes: Any, labels: Sequence[Label]) -> int:
    """Gives how many labels were left out. The figure must have its final layout."""
    marks, strokes = _ink(axes)
    kept = sorted(labels, key=lambda label: not label.is_needed)[:MOST_LABELS]
    order = sorted(map(_wrapped, kept), key=lambda label: (not label.is_needed, -label.y))
    attempts = []
    for _ in range(MOST_ATTEMPTS):
        placed = _placed_in_order(axes, order, marks, strokes)
        attempts.append(placed)
        crowded = [label for label, place in placed if place.covered]
        if not crowded:
            break
        # The labels that found no free place choose first in the next attempt.
        order.sort(key=lambda label: label not in crowded)
    best = min(attempts, key=lambda attempt: sum(place.covered for _, place in attempt))
    for label, place in best:
        _write(axes, label, place)
    return len(labels) - len(best)


def _wrapped(label: Label) -> Label:
    lines = textwrap.wrap(label.text, LETTERS_A_LINE, max_lines=2, placeholder=" ...")
    return label._replace(text="\n".join(lines))


def _placed_in_order(
    axes: Any, labels: Sequence[Label], marks: Any, strokes: Any
) -> list[tuple[Label, _Place]]:
    placed: list[tuple[Label, _Place]] = []
    for label in labels:
        taken = [place for _, place in placed]
        place = min(_places(axes, label, taken, marks, strokes), key=lambda found: found.cost)
        if label.is_needed or not place.covered:
            placed.append((label, place))
    return placed


def _places(axes: Any, label: Label, taken: list[_Place], marks: Any, strokes: Any) -> list[_Place]:
    scale = axes.figure.dpi / 72
    trial = axes.text(0, 0, label.text, fontsize=FONT_SIZE)
    size = trial.get_window_extent().size
    trial.remove()
    point = axes.transData.transform((label.x, label.y))
    other_marks = marks[np.linalg.norm(marks - point, axis=1) > scale]
    clearance = 0.5 * scale
    boxes = [place.box.padded(clearance) for place in taken]
    leaders = np.concatenate([np.empty((0, 2)), *(place.leader for place in taken)])
    places = []
    for distance in DISTANCES:
        for rank, direction in enumerate(np.array(DIRECTIONS)):
            offset = direction * distance / math.hypot(*direction)
            corner = point + offset * scale + (direction - 1) * size / 2
            box = Bbox.from_bounds(*corner, *size)
            leader = np.linspace(point, point + offset * scale, 24)
            # A line that passes through another mark seems to name that one.
            gaps = np.linalg.norm(other_marks[:, None] - leader[6:], axis=2)
            covered = (
                2 * box.count_overlaps(boxes)
                + sum(other.count_contains(leader) > 0 for other in boxes)
                + min(box.padded(clearance).count_contains(leaders), 1)
                + min(box.padded(3 * scale).count_contains(marks), 1)
                + bool(distance > DISTANCES[0] and (gaps < 3 * scale).any())
                + 3 * (axes.bbox.count_contains(box.corners()) < 4)
            )
            cost = 100 * covered + 9 * bool(box.count_contains(strokes)) + distance + rank / 4
            place = _Place(covered, cost, distance, DIRECTIONS[rank], tuple(offset), box, leader)
            places.append(place)
    return places


def _write(axes: Any, label: Label, place: _Place) -> None:
    right, up = place.direction
    line = {"arrowstyle": "-", "color": label.colour, "linewidth": 0.4, "shrinkA": 0}
    line["relpos"] = (1 - right) / 2, (1 - up) / 2
    annotation = axes.annotate(
        label.text,
        (label.x, label.y),
        place.offset,
        textcoords="offset points",
        ha=("center", "left", "right")[right],
        va=("center", "bottom", "top")[up],
        arrowprops=line if place.distance > DISTANCES[0] else None,
        bbox={"pad": 0, "facecolor": "none", "edgecolor": "none"},
        color=label.colour,
        fontsize=FONT_SIZE,
    )
    annotation.set_in_layout(False)


def _ink(axes: Any) -> tuple[Any, Any]:
    """The marks, and points along the lines, in pixels."""
    marks = [np.empty((0, 2))]
    strokes = [np.empty((0, 2))]
    for line in axes.lines:
        points = line.get_transform().transform(line.get_path().vertices)
        if line.get_marker() != "None":
            marks.append(points)
        if line.get_linestyle() != "None" and len(strokes) <= MOST_LINES:
            steps = max(240 // max(len(points), 4), 2)
            pieces = [np.linspace(start, end, steps) for start, end in pairwise(points)]
            strokes.append(np.concatenate([points[:1], *pieces]))
    return np.concatenate(marks), np.concatenate(strokes)
