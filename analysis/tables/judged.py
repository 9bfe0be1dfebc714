"""With `--judgments`: how much of each top ten is judged, and how good a ranking could be."""

from collections.abc import Sequence

from gccp.runs.measures import HEADLINE

from ..runs.judgments import JUDGED, best_possible
from ..runs.measures import Judgments, add_measure
from ..runs.names import model_key, model_names
from ..runs.run import AnalysedRun
from ..runs.selection import cautions
from ..runs.wording import method_name, proper_name
from .cells import model_cell
from .table import Block, Number, ResultTable


def coverage(runs: Sequence[AnalysedRun]) -> ResultTable:
    models = model_names(runs)
    blocks: dict[object, Block] = {}
    ceilings: dict[object, float] = {}
    for run in sorted(runs, key=lambda run: (not run.is_first_stage, run.variant)):
        add_measure(run, JUDGED, Judgments(None))
        # A fusion has candidates of its own.
        candidates = run.data, run.is_fusion and run.hash
        if candidates not in ceilings:
            ceilings[candidates] = best_possible(run, run.judgments or {})
        name = run.first_stage if run.is_first_stage else run.label or method_name(run)
        figures = run.mean_of(HEADLINE), run.mean_of(JUDGED), ceilings[candidates]
        names = [proper_name(run.dataset_title), model_cell(models[model_key(run)]), name]
        counts = [Number(run.description.depth, 0), Number(run.judged, 0)]
        blocks.setdefault(run.data, []).append([*names, *counts, *map(Number, figures)])
    header = ["Dataset", "Model", "Method", "Depth", "Judged queries"]
    header += [HEADLINE, JUDGED, f"Best possible {HEADLINE}"]
    title = (
        f"{JUDGED} is the share of the top ten that has a grade; a hit without one counts as not "
        f"relevant. No reranker of the same candidates can pass the best possible {HEADLINE}."
    )
    return ResultTable("judgments", title + cautions(runs, []), header, list(blocks.values()))
