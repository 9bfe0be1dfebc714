"""Metrics, by ir_measures."""

from collections.abc import Sequence
from statistics import fmean
from subprocess import CalledProcessError
from typing import Any

import ir_measures

from gccp.data.types import Qrels, Run
from gccp.errors import GccpError

HEADLINE = "nDCG@10"


def measure_names(measures: Any) -> list[str]:
    """nDCG@10 and the user's measures, each once and as ir_measures spells it."""
    names = [HEADLINE]
    for text in measures if isinstance(measures, list | tuple) else [measures]:
        try:
            measure = ir_measures.parse_measure(str(text))
            supported = ir_measures.DefaultPipeline.supports(measure)
            supported = supported and measure.params.get("cutoff", 1) > 0
        except (ValueError, NameError, AssertionError, KeyError, TypeError):
            supported = False
        if not supported:
            raise GccpError(
                f"ir_measures cannot compute {text!r}: use names such as nDCG@20, RR@10, AP, R@100."
            )
        names.append(str(measure))
    return list(dict.fromkeys(names))


def evaluate(draws: Sequence[Run], qrels: Qrels, measures: Sequence[str]) -> dict[str, Any]:
    """Over the judged queries; one with no hit counts 0. Several draws are averaged."""
    if not qrels:
        return {"mean": {}, "per_query": {}}
    # trec_eval crashes on a query whose grades are all negative.
    qrels = {
        q: own if max(own.values()) >= 0 else dict.fromkeys(own, 0) for q, own in qrels.items()
    }
    evaluator = ir_measures.evaluator(map(ir_measures.parse_measure, measures), qrels)
    tables = []
    for run in draws:
        table = {query: dict.fromkeys(measures, 0.0) for query in qrels}
        try:
            values = list(evaluator.iter_calc({q: run[q] for q in qrels if run.get(q)}))
        except CalledProcessError as error:
            raise GccpError(
                "ir_measures' gdeval script failed: it needs numeric query ids and grades up to 4. "
                "Take ERR and exponential-gain nDCG out of measures."
            ) from error
        for metric in values:
            table[metric.query_id][str(metric.measure)] = float(metric.value)
        tables.append(table)
    per_query = {q: {m: fmean(table[q][m] for table in tables) for m in measures} for q in qrels}
    metrics: dict[str, Any] = {"mean": _mean(per_query, measures), "per_query": per_query}
    if len(draws) > 1:
        metrics["draws"] = [_mean(table, measures) for table in tables]
    return metrics


def _mean(table: dict[str, dict[str, float]], measures: Sequence[str]) -> dict[str, float]:
    return {measure: fmean(row[measure] for row in table.values()) for measure in measures}
