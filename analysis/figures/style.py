"""How figures look. A method has one colour and one marker in all of them."""

from typing import Any

WIDTH = 3.35  # inches: a column of the ACM template
STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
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
LOOKS = {
    "qg": (SKY, "o"),
    "rg-yn": (GREEN, "s"),
    "rg-s": (GREY, "v"),
    "gccp": (ORANGE, "D"),
    "pagc-qyg": (BLUE, "o"),
    "pagc-qsg": (PURPLE, "s"),
    "adaptive": (RED, "*"),
    "cascade-bm25": (GREEN, "P"),
    "rankgpt": (BLACK, "^"),
    "setwise": (BLACK, "X"),
    "prp-heapsort": (BLACK, "<"),
    "prp-graph": (BLACK, ">"),
    "prp-allpair": (BLACK, "v"),
    "cascade": (SKY, "P"),
    "scout": (RED, "D"),
    "cross-encoder": (PURPLE, "X"),
}
# Paul Tol's muted palette, and markers that no method above has. Their numbers share no factor,
# so the first 30 looks all differ.
OTHER_COLOURS = ("#882255", "#999933", "#332288", "#8C510A", "#44AA99", "#AA4499")
OTHER_MARKERS = "phdH8"


def look(variant: str) -> dict[str, Any] | None:
    """The colour and marker of one of our methods, which its variants in other figures share."""
    method = variant.partition(" ")[0]
    if method not in LOOKS:
        return None
    colour, marker = LOOKS[method]
    return {"color": colour, "marker": marker, **({"markersize": 7} if marker == "*" else {})}


class Looks:
    """The looks of one panel, in which no two methods have the same."""

    def __init__(self) -> None:
        self._given: set[str] = set()
        self._others = 0

    def of(self, variant: str) -> dict[str, Any]:
        """A method's first variant gets the method's look, and any further one another."""
        method = variant.partition(" ")[0]
        usual = None if method in self._given else look(variant)
        self._given.add(method)
        if usual:
            return usual
        colour = OTHER_COLOURS[self._others % len(OTHER_COLOURS)]
        marker = OTHER_MARKERS[self._others % len(OTHER_MARKERS)]
        self._others += 1
        return {"color": colour, "marker": marker}
