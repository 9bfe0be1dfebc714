"""How figures look. A method has one colour and one marker in all of them."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

WIDTH = 3.35  # inches: a column of the ACM template
PANEL_HEIGHT = 2.8
SMALL_FONT = 6.5
STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": SMALL_FONT,
    "legend.columnspacing": 1,
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "lines.linewidth": 1,
    "pdf.fonttype": 42,
    "text.parse_math": False,
}
# Okabe and Ito's palette. Markers differ too, so colour is never the only cue.
BLUE = "#0072B2"
RED = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
BLACK = "#000000"
GREY = "#666666"
BROWN = "#8C510A"
OLIVE = "#999933"
INDIGO = "#332288"
LOOKS = {
    "bm25": (GREY, ""),
    "qg": (SKY, "o"),
    "rg-yn": (GREEN, "s"),
    "rg-s": (OLIVE, "v"),
    "gccp": (ORANGE, "D"),
    "pagc-qyg": (BLUE, "o"),
    "pagc-qsg": (PURPLE, "s"),
    "adaptive": (RED, "*"),
    "cascade-bm25": (GREEN, "P"),
    "rankgpt": (BLACK, "^"),
    "setwise": (BROWN, "X"),
    "prp-heapsort": (INDIGO, "<"),
    "prp-graph": (INDIGO, ">"),
    "prp-allpair": (INDIGO, "v"),
    "cascade": (SKY, "P"),
    "scout": (RED, "D"),
    "cross-encoder": (PURPLE, "X"),
}
# Paul Tol's muted palette, and markers. Their numbers share no factor, so no look repeats soon.
OTHER_COLOURS = ("#882255", OLIVE, INDIGO, BROWN, "#44AA99", "#AA4499")
OTHER_MARKERS = "pXd^Hsv<Po>"


def looks(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    """In one figure, a method's first variant gets its look, and any further variant another."""
    usual = dict(LOOKS)
    others = zip(cycle(OTHER_COLOURS), cycle(OTHER_MARKERS))
    styles = {}
    for method in dict.fromkeys(methods):
        name = method.partition(" ")[0]
        colour, marker = usual.pop(name) if name in usual else next(others)
        styles[method] = {"color": colour, "marker": marker, "ms": 7 if marker == "*" else 4.5}
    return styles
