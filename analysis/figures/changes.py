"""A bar for each query's change against a baseline."""

import math
from collections.abc import Iterator

import matplotlib
import pandas as pd

from gccp._internal.files import slug

from ..runs.notes import Notes
from ..runs.results import paired_scores
from ..runs.wording import title
from .plot import Plot, panels
from .style import STYLE

MOST_QUERY_LABELS = 60


def changes_by_query(pairs: pd.DataFrame) -> Iterator[Plot]:
    """A figure for each of `pairs_of`, from the largest loss to the largest gain."""
    for cell, scores in paired_scores(pairs).reset_index().groupby("cell"):
        pair = pairs.loc[cell]
        changes = scores.sort_values("difference", kind="stable")[["query", "difference"]]
        points = changes.assign(panel=f"{pair.Run} on {title(pair.Dataset)}")
        with matplotlib.rc_context(STYLE):
            figure, (axes,) = panels(points, "Query", f"Change in {pair.measure}", (2, 1))
            colours = ["#0072B2" if change > 0 else "#D55E00" for change in changes["difference"]]
            axes.bar(range(len(changes)), changes["difference"], color=colours)
            ticks = range(0, len(changes), math.ceil(len(changes) / MOST_QUERY_LABELS))
            axes.set_xticks(ticks, changes["query"].iloc[ticks], rotation=90, fontsize=6)
            axes.margins(x=0.01)
        runs = [*pair.runs, *pair.baselines]
        yield Plot(
            f"compare-{slug(runs[0].dataset)}-{runs[0].hash}",
            f"Each query's change against {pair.Baseline}, from the largest loss up.",
            figure,
            changes,
            Notes([], [run.name for run in runs], runs),
        )
