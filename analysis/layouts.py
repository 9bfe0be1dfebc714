"""The rows of the paper's tables, as variants of runs."""

from typing import NamedTuple


class Row(NamedTuple):
    label: str
    variant: str
    baseline: str | None = None  # the variant that a dagger compares with


def anchored(method: str, anchor: str = "spectral") -> str:
    return f"{method} anchor={anchor}"


BM25 = Row("BM25", "bm25")
QG, RG_YN, RG_S = Row("QG", "qg"), Row("RG-YN", "rg-yn"), Row("RG-S(0,4)", "rg-s")
GCCP = Row("GCCP", anchored("gccp"))
QYG, QSG = Row("PAGC-QYG", anchored("pagc-qyg")), Row("PAGC-QSG", anchored("pagc-qsg"))
RANKGPT, SETWISE = Row("RankGPT", "rankgpt"), Row("Setwise-Heapsort", "setwise")
ALLPAIR, HEAPSORT = Row("PRP-Allpair", "prp-allpair"), Row("PRP-Heapsort", "prp-heapsort")
GRAPH = Row("PRP-Graph-40", "prp-graph")
CASCADE = Row("Cascade (ours)", anchored("cascade"))
CASCADE_BM25 = Row("Cascade, BM25 (ours)", anchored("cascade-bm25"))
CALIBRATED = Row("PAGC-QYG, calibrated (ours)", f"{QYG.variant} aggregation=calibrated")
ADAPTIVE = Row("Adaptive (ours)", anchored("adaptive"))
RIVAL = Row("Calibrated cascade (ours)", f"{CASCADE_BM25.variant} aggregation=calibrated")
OURS = [ADAPTIVE, RIVAL, CASCADE, CASCADE_BM25, CALIBRATED]

POINTWISE = [
    GCCP,
    QG,
    Row("QG + GCCP", anchored("pagc-qg"), QG.variant),
    RG_YN,
    Row("RG-YN + GCCP", anchored("pagc-yg"), RG_YN.variant),
    RG_S,
    Row("RG-S(0,4) + GCCP", anchored("pagc-sg"), RG_S.variant),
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
            Row("RG-S + RG-YN", "pagc-sy"),
            Row("RG-S + QG", "pagc-qs"),
            Row("GCCP \N{MULTIPLICATION SIGN} 2", anchored("gccp-x2")),
        ],
        "Heterogeneous": [Row("RG-S + GCCP", anchored("pagc-sg"))],
    },
    "Three components": {
        "Homogeneous": [
            Row("RG-S + RG-YN + QG", "pagc-qsy"),
            Row("GCCP \N{MULTIPLICATION SIGN} 3", anchored("gccp-x3")),
        ],
        "Heterogeneous": [
            Row("RG-S + RG-YN + GCCP", anchored("pagc-syg")),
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

# These are the variants that each experiment makes.
VARIANTS = {
    "table1": {row.variant for row in [BM25, *POINTWISE]},
    "table2": {row.variant for row in [BM25, *COMPARATIVE]},
    "table3": {row.variant for row in EFFICIENCY},
    "table4": {r.variant for kinds in COMPONENTS.values() for rows in kinds.values() for r in rows},
    "table5": {row.variant for rows in ANCHORS.values() for row in rows},
    "beyond": {QYG.variant, *(row.variant for row in OURS), "cross-encoder"},
    "tradeoffs": {row.variant for row in TRADEOFFS},
}


def label_of(variant: str) -> str:
    """The paper's name of the method, and then the settings that the variant adds to it."""
    rows = [row for row in (*POINTWISE, *COMPARATIVE, *OURS) if _starts(variant, row.variant)]
    row = max(rows, key=lambda row: len(row.variant), default=None)
    return row.label + variant.removeprefix(row.variant) if row else variant


def _starts(variant: str, words: str) -> bool:
    return f"{variant} ".startswith(f"{words} ")
