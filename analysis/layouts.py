"""The rows of the paper's tables and the points of its figures, as variants of runs."""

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
# With the paper's time complexity and order of calls.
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
_SCHEDULES = [("10,5,5", 6), ("20,10,10", 12), ("40,20,20", 35), ("100", 60), ("100", 100)]
BUDGETS = {
    ADAPTIVE.label: [
        ADAPTIVE.variant,
        *(f"{ADAPTIVE.variant} rounds={rounds} k={k}" for rounds, k in _SCHEDULES),
    ],
    RIVAL.label: [RIVAL.variant, *(f"{RIVAL.variant} k={k}" for k in (5, 10, 35, 60, 100))],
    QYG.label: [QYG.variant],
}
_AGGREGATORS = ["Linear", "Borda", "Condorcet", "Copeland", "Outrank", "MCT", "DIBRA"]
# Each figure: its series, and in each the variant at every position.
AGGREGATORS = {
    row.label: {
        name: row.variant + f" aggregation={name.lower()}" * (name != "Linear")
        for name in _AGGREGATORS
    }
    for row in (QYG, QSG)
}
M_SWEEP = {
    **{
        row.label: {m: row.variant + f" m={m}" * (m != 10) for m in range(10, 101, 10)}
        for row in (GCCP, QYG, QSG)
    },
    **{row.label: dict.fromkeys((10, 100), row.variant) for row in (QG, RG_YN, RG_S)},
}
Z_SWEEP = {
    row.label: {
        z: row.variant + f" z={z}" * (z != 10) + " max_tokens.anchor=640"
        for z in (1, 2, 3, 5, 10, 15, 20)
    }
    for row in (GCCP, QYG, QSG)
}

# By the experiment that makes them.
VARIANTS = {
    "table1": {row.variant for row in [BM25, *POINTWISE]},
    "table2": {row.variant for row in [BM25, *COMPARATIVE]},
    "table3": {row.variant for row in EFFICIENCY},
    "table4": {r.variant for kinds in COMPONENTS.values() for rows in kinds.values() for r in rows},
    "table5": {row.variant for rows in ANCHORS.values() for row in rows},
    "beyond": {QYG.variant, *(row.variant for row in OURS), "cross-encoder"},
    "budgets": {variant for variants in BUDGETS.values() for variant in variants},
    "tradeoffs": {row.variant for row in TRADEOFFS},
    **{
        name: {variant for points in figure.values() for variant in points.values()}
        for name, figure in (
            ("aggregators", AGGREGATORS),
            ("m-sweep", M_SWEEP),
            ("z-sweep", Z_SWEEP),
        )
    },
}
