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
# Mostly Okabe and Ito's palette. Markers differ too, so colour is never the only cue.
STYLES = {
    "bm25": ("#666666", ""),
    "qg": ("#56B4E9", "o"),
    "rg-yn": ("#009E73", "s"),
    "rg-s": ("#777711", "v"),
    "gccp": ("#E69F00", "D"),
    "pagc-qyg": ("#0072B2", "o"),
    "pagc-qsg": ("#CC79A7", "s"),
    "adaptive": ("#D55E00", "*"),
    "cascade-bm25": ("#009E73", "P"),
    "rankgpt": ("#000000", "^"),
    "setwise": ("#8C510A", "X"),
    "prp-heapsort": ("#332288", "<"),
    "prp-graph": ("#332288", ">"),
    "prp-allpair": ("#332288", "v"),
    "cascade": ("#56B4E9", "P"),
    "scout": ("#D55E00", "D"),
    "cross-encoder": ("#CC79A7", "X"),
}
# Paul Tol's muted palette, and markers. 6 and 11 share no factor, so there are 66 pairs.
OTHER_COLOURS = ("#882255", "#999933", "#332288", "#8C510A", "#44AA99", "#AA4499")
OTHER_MARKERS = "pXd^Hsv<Po>"


def method_styles(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each method's style. Its first variant has its usual look, and any further one another."""
    usual = dict(STYLES)
    others = zip(cycle(OTHER_COLOURS), cycle(OTHER_MARKERS))
    styles = {}
    for method in dict.fromkeys(methods):
        name = method.partition(" ")[0]
        colour, marker = usual.pop(name) if name in usual else next(others)
        styles[method] = {"color": colour, "marker": marker, "ms": 7 if marker == "*" else 4.5}
    return styles
