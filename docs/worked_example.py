"""Makes the numbers and the picture of method.md: python -m docs.worked_example"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from gccp import Reranker
from gccp.aggregation.linear import min_max
from gccp.anchors.graph import affinity
from gccp.anchors.spectral import Spectral, fiedler_vector, largest_component
from gccp.config.build import Builder
from gccp.config.composer import Composer

PAGE = Path(__file__).with_name("method.md")
PICTURE = PAGE.with_name("sentence-graph.png")
QUERY = "q2"
# Smaller than the paper's 100, 10 and 10, so that every number fits on the page.
DEPTH = 5
M = 4
Z = 3
SCORERS = ("qg", "rg-yn", "gccp")


class Graph(NamedTuple):
    sentences: list[str]
    weights: Any
    fiedler: dict[int, float]  # by sentence, for those of the largest component
    anchor: str


def graph_of(passages: list[str]) -> Graph:
    spectral = Spectral(M, Z)
    sentences = spectral.sentences(passages[:M])
    weights = affinity(sentences, spectral.theta)
    members = largest_component(weights)
    vector = fiedler_vector(weights[members][:, members])
    fiedler = dict(zip(members.tolist(), vector.tolist(), strict=True))
    return Graph(sentences, weights.toarray(), fiedler, spectral.summarise(passages))


def blocks() -> tuple[dict[str, str], Graph]:
    """The page's generated parts by name, and the graph for its picture."""
    config = Composer().compose(["dataset=demo"])
    collection = Builder(config, {}).dataset().load(DEPTH)
    query = next(query for query in collection.queries if query.id == QUERY)
    passages = [candidate.text for candidate in query.candidates]
    grades = [collection.qrels[QUERY][candidate.id] for candidate in query.candidates]
    names = [f"d{rank}" for rank in range(1, DEPTH + 1)]
    graph = graph_of(passages)

    reranker = Reranker.load(model="flan-t5-base", precision="float32", device="cpu", m=M, z=Z)
    hits = reranker.rerank(query.text, passages)
    raw = np.array([[hit.components[scorer] for hit in hits] for scorer in SCORERS])
    scaled = min_max(raw)
    template = config["prompts"]["gccp"]["template"]
    prompt = template.format(query=query.text, doc=passages[0], anchor=graph.anchor)

    sentence_rows = []
    for index, sentence in enumerate(graph.sentences):
        entry = f"{graph.fiedler[index]:+.2f}" if index in graph.fiedler else ""
        sentence_rows.append([index + 1, entry, sentence])
    score_rows = []
    for column, hit in enumerate(hits):
        pairs = zip(raw[:, column], scaled[:, column], strict=True)
        cells = [f"{before:.2f} → {after:.2f}" for before, after in pairs]
        score_rows.append([names[hit.index], *cells, f"{hit.score:.2f}", grades[hit.index]])
    candidate_rows = list(zip(names, grades, passages, strict=True))
    return {
        "candidates": _table(["", "grade", query.text], candidate_rows),
        "sentences": _table(["", "Fiedler vector", "sentence"], sentence_rows),
        "anchor": f"> {graph.anchor}",
        "prompt": f"```text\n{prompt}\n```",
        "scores": _table(["", "QG", "RG-YN", "GCCP", "PAGC", "grade"], score_rows),
    }, graph


def filled(page: str, parts: dict[str, str]) -> str:
    """Each part goes between the comments `<!-- name -->` and `<!-- end -->`."""
    marked = re.compile(r"<!-- (\w+) -->\n.*?<!-- end -->", re.DOTALL)
    return marked.sub(lambda found: f"<!-- {found[1]} -->\n{parts[found[1]]}\n<!-- end -->", page)


def picture(graph: Graph) -> Figure:
    """The largest component lies on a circle, in the Fiedler vector's order. The rest is beside."""
    members = sorted(graph.fiedler, key=graph.fiedler.__getitem__)
    others = [index for index in range(len(graph.sentences)) if index not in graph.fiedler]
    angles = np.linspace(0, 2 * np.pi, len(members), endpoint=False)
    places = dict(
        zip(members, np.column_stack([1.4 * np.cos(angles), np.sin(angles)]), strict=True)
    )
    for height, index in zip(np.linspace(0.8, -0.8, len(others)), others, strict=True):
        places[index] = np.array([2.2, height])
    figure = Figure(figsize=(5, 2.8), layout="constrained")
    axes = figure.add_subplot(aspect="equal")
    axes.set_axis_off()
    axes.margins(0.1)
    for first, second in np.argwhere(np.triu(graph.weights, 1)):
        ends = np.array([places[first], places[second]])
        cosine = graph.weights[first, second]
        axes.plot(*ends.T, color="grey", linewidth=5 * cosine)
        x, y = 0.6 * ends[0] + 0.4 * ends[1]
        axes.text(x, y, f"{cosine:.2f}", size=8, ha="center", va="center", backgroundcolor="white")
    for index, (x, y) in places.items():
        side = np.sign(graph.fiedler.get(index, 0))
        colour = {1: "#9ecae9", -1: "#ffbf79", 0: "white"}[side]
        axes.plot(x, y, "o", markersize=22, color="black", markerfacecolor=colour, zorder=4)
        axes.text(x, y, str(index + 1), ha="center", va="center", zorder=5)
    return figure


def description(graph: Graph) -> str:
    """What the picture shows. It is kept in the file, since pixels differ between machines."""
    edges = np.argwhere(np.triu(graph.weights, 1))
    return ", ".join(f"{a + 1}-{b + 1}: {graph.weights[a, b]:.2f}" for a, b in edges)


def _table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, cells)) + " |" for cells in lines)


def main() -> None:
    parts, graph = blocks()
    PAGE.write_text(filled(PAGE.read_text(), parts))
    picture(graph).savefig(PICTURE, dpi=130, metadata={"Description": description(graph)})


if __name__ == "__main__":
    main()
