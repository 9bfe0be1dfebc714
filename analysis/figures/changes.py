"""A bar for each query's change against a baseline."""

import math

import matplotlib
from matplotlib.figure import Figure

from gccp._internal.files import slug

from ..tables.compare import Pair
from .plot import Plot
from .style import BLUE, GREY, PANEL_HEIGHT, RED, STYLE, WIDTH

MOST_QUERY_LABELS = 60


def change_by_query(pair: Pair, measure: str) -> Plot:
    changes = pair.scores(measure)["difference"]
    with matplotlib.rc_context(STYLE):
        figure = Figure((2 * WIDTH, PANEL_HEIGHT), layout="constrained")
        axes = figure.add_subplot(title=f"{pair.name.shown} on {pair.dataset.shown}")
        axes.bar(range(len(changes)), changes, color=[BLUE if c > 0 else RED for c in changes])
        axes.axhline(0, color=GREY, linewidth=0.7)
        axes.set(xlabel="Query", ylabel=f"Change in {measure}", xmargin=0.01)
        ticks = range(0, len(changes), math.ceil(len(changes) / MOST_QUERY_LABELS))
        axes.set_xticks(ticks, changes.index[ticks], rotation=90, fontsize=6)
    return Plot(
        f"compare-{slug(pair.run.dataset)}-{pair.run.hash}",
        f"Each query's change against {pair.baseline_name.shown}, from the largest loss up.",
        figure,
        changes.rename_axis("query").reset_index(),
        [],
        [pair.run, pair.baseline],
    )
