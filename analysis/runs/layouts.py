"""The rows of the paper's tables, as variants of runs."""

from typing import NamedTuple


class GivenName(str):
    """A row's name from a user's spec, which wins over its run's label."""


class Row(NamedTuple):
    label: str
    variant: str
    baseline: str | None = None  # the variant that a test compares with


def anchored(method: str, anchor: str = "spectral") -> str:
    return f"{method} anchor={anchor}"


BM25 = Row("BM25", "bm25")
QG = Row("QG", "qg")
RG_YN = Row("RG-YN", "rg-yn")
RG_S = Row("RG-S(0,4)", "rg-s")
GCCP = Row("GCCP", anchored("gccp"))
QYG = Row("PAGC-QYG", anchored("pagc-qyg"))
QSG = Row("PAGC-QSG", anchored("pagc-qsg"))
SY = Row("RG-S + RG-YN", "pagc-sy")
QS = Row("RG-S + QG", "pagc-qs")
QSY = Row("RG-S + RG-YN + QG", "pagc-qsy")
SYG = Row("RG-S + RG-YN + GCCP", anchored("pagc-syg"))
RANKGPT = Row("RankGPT", "rankgpt")
SETWISE = Row("Setwise-Heapsort", "setwise")
ALLPAIR = Row("PRP-Allpair", "prp-allpair")
HEAPSORT = Row("PRP-Heapsort", "prp-heapsort")
GRAPH = Row("PRP-Graph-40", "prp-graph")
CASCADE = Row("Cascade (ours)", anchored("cascade"))
CASCADE_BM25 = Row("Cascade, BM25 (ours)", anchored("cascade-bm25"))
CALIBRATED = Row("PAGC-QYG, calibrated (ours)", f"{QYG.variant} aggregation=calibrated")
ADAPTIVE = Row("Adaptive (ours)", anchored("adaptive"))
RIVAL = Row("Calibrated cascade (ours)", f"{CASCADE_BM25.variant} aggregation=calibrated")
OURS = [ADAPTIVE, RIVAL, CASCADE, CASCADE_BM25, CALIBRATED]

# The names of the other methods that conf/ has.
OTHERS = [
    Row("QG + GCCP", anchored("pagc-qg")),
    Row("RG-YN + GCCP", anchored("pagc-yg")),
    Row("RG-S(0,4) + GCCP", anchored("pagc-sg")),
    Row("QG + RG-YN", "pagc-qy"),
    SY,
    QS,
    QSY,
    SYG,
    Row("Scout (ours)", anchored("scout")),
    Row("Cross-encoder", "cross-encoder"),
    Row("monoT5", "monot5"),
    Row("Qwen3-Reranker", "qwen3-reranker"),
    Row("PRP-Sliding", "prp-sliding"),
    Row("Setwise-Bubblesort", "setwise-bubblesort"),
    Row("Setwise-Insertion", "setwise-insertion"),
    Row("TourRank", "tourrank"),
]
COMPARATIVE = [RANKGPT, ALLPAIR, HEAPSORT, GRAPH, SETWISE, QYG, QSG]
# Table 3 gives each method's time complexity and order of calls as the paper does.
EFFICIENCY = {
    **dict.fromkeys([QG, RG_YN, RG_S], ("O(1)", "O(N)")),
    RANKGPT: ("O(N)", "O(r N / s)"),
    ALLPAIR: ("O(1)", "O(N² - N)"),
    HEAPSORT: ("O(k log N)", "O(k log N)"),
    SETWISE: ("O(k log N)", "O(k log N)"),
    GCCP: ("O(1)", "O(N)"),
    Row("PAGC, two components", anchored("pagc-yg")): ("O(1)", "O(2N)"),
    Row("PAGC, three components", QYG.variant): ("O(1)", "O(3N)"),
}
COMPONENTS = {
    "Two components": {
        "Homogeneous": [
            SY,
            QS,
            Row("GCCP \N{MULTIPLICATION SIGN} 2", anchored("gccp-x2")),
        ],
        "Heterogeneous": [Row("RG-S + GCCP", anchored("pagc-sg"))],
    },
    "Three components": {
        "Homogeneous": [
            QSY,
            Row("GCCP \N{MULTIPLICATION SIGN} 3", anchored("gccp-x3")),
        ],
        "Heterogeneous": [
            SYG,
            Row("RG-S + QG + GCCP", QSG.variant),
            Row("RG-YN + QG + GCCP", QYG.variant),
        ],
    },
}
_ANCHORS = ["spectral", "top", "random", "synthetic", "top-5", "random-5"]
ANCHORS = {
    method: [
        *(Row(anchor.capitalize(), anchored(method, anchor)) for anchor in _ANCHORS[:count]),
        Row("Interleaved (ours)", anchored(method, "interleaved")),
    ]
    for method, count in (("gccp", 4), ("pagc-qyg", 6), ("pagc-qsg", 6))
}

TRADEOFFS = [QG, RG_YN, RG_S, GCCP, *COMPARATIVE, ADAPTIVE, RIVAL]

# The variants of the tables and figures that no spec describes.
VARIANTS = {
    "table3": {row.variant for row in EFFICIENCY},
    "table4": {r.variant for kinds in COMPONENTS.values() for rows in kinds.values() for r in rows},
    "table5": {row.variant for rows in ANCHORS.values() for row in rows},
    "tradeoffs": {row.variant for row in TRADEOFFS},
}


NAMED = [BM25, QG, RG_YN, RG_S, GCCP, *COMPARATIVE, *OURS, *OTHERS]


def label_of(variant: str) -> str:
    """The paper's name of the method, and then the settings that the variant adds to it."""
    rows = [row for row in NAMED if _starts(variant, row.variant)]
    row = max(rows, key=lambda row: len(row.variant), default=None)
    if row:
        return row.label + variant.removeprefix(row.variant)
    method, space, settings = variant.partition(" ")
    namesakes = (row.label for row in NAMED if row.variant == anchored(method))
    return next(namesakes, method) + space + settings


def _starts(variant: str, words: str) -> bool:
    return f"{variant} ".startswith(f"{words} ")
