"""How figures look. A method has one colour and one marker in all of them."""

import zlib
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
BLUE, RED, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#666666"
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
}
OTHER_LOOKS = [(c, marker) for marker in "hpd8H" for c in (BLUE, RED, GREEN, ORANGE, PURPLE, SKY)]


def look(variant: str) -> dict[str, Any]:
    """A run's colour and marker.

    They depend on the method alone, so that its variants look like it.
    """
    method = variant.partition(" ")[0]
    colour, marker = (
        LOOKS.get(method) or OTHER_LOOKS[zlib.crc32(method.encode()) % len(OTHER_LOOKS)]
    )
    return {"color": colour, "marker": marker, **({"markersize": 7} if marker == "*" else {})}
