"""Our methods on an independent reproduction's RG-YN and GCCP scores, and adaptive's own time."""

import argparse
import tempfile
from functools import cache
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np
import yaml
from scipy import stats

from gccp._internal.terminal import aligned
from gccp.config.build import Builder
from gccp.config.composer import Composer
from gccp.config.overrides import as_override
from gccp.config.sources import BUNDLED, Sources
from gccp.data.types import Collection
from gccp.lm.requests import OUTSIDE_MODEL
from gccp.runs.measures import HEADLINE, evaluate
from gccp.scheduling.scheduler import rank_all

MODELS = [
    *("flan-t5-large", "flan-t5-xl", "llama3.1-8b"),
    *("mistral-7b-v0.3", "qwen2.5-7b", "qwen2.5-72b-awq"),
]
TOKENS = {"rg-yn": 123, "gccp": 265}  # a prompt, as measured with Flan-T5 on DL19
# The files have no QG.
WITHOUT_QG = {"adaptive": "method.second=[gccp]", "cascade-bm25": "method.second=pagc-yg"}
RESULTS = Path(__file__).parents[1] / "results"
RIVAL = "cross-encoder"  # the strongest cheap one. Its scores are ours, from results/.
CONTENDERS = [
    RIVAL,
    "scout",
    "scout method.rounds=[15]",
    "scout method.rounds=[20,10]",
    "scout method.k=8",
    "scout method.k=20",
    "adaptive",
    "cascade-bm25 aggregation=calibrated",
    "pagc-yg aggregation=calibrated",
    "adaptive method.duplicate=1",
    "adaptive method.similarity=0",
    "adaptive method.first_stage_weight=0",
    "adaptive method.rounds=[60]",
    "adaptive method.rounds=[20,10,10] method.k=12",
    "adaptive method.rounds=[100] method.k=100",
]


class ReplayResult(NamedTuple):
    per_query: list[float]
    tokens: float
    seconds: float  # a query, outside the model


def replay(data: Path, scores: Path, dataset: str, model: str, method: str) -> ReplayResult:
    name, *overrides = method.split()
    with tempfile.TemporaryDirectory() as folder:
        # In a config folder of one's own, a scorer's YAML replaces that scorer everywhere.
        Path(folder, "method").mkdir()
        files = {s: scores / f"{dataset}.{model}.{s.replace('-', '_')}.trec" for s in TOKENS}
        (files[RIVAL],) = RESULTS.glob(f"{dataset}/*/{RIVAL}-*/components/{RIVAL}.trec.gz")
        for scorer, file in files.items():
            config = {"_target_": "gccp.rankers.stored.Stored", "run": str(file)}
            Path(folder, f"method/{scorer}.yaml").write_text(yaml.safe_dump(config))
        overrides = [f"method={name}", *WITHOUT_QG.get(name, "").split(), *overrides]
        ranker = Builder(
            Composer(Sources([f"file://{folder}", BUNDLED])).compose(overrides), {}
        ).ranker()
    collection = _collection(data, dataset)
    outcomes = rank_all(ranker, collection.queries)
    run = {outcome.query.id: outcome.draws[0].hits(outcome.query) for outcome in outcomes}
    metrics = evaluate([run], collection.qrels, [HEADLINE])
    costs = [outcome.ledger.costs for outcome in outcomes]
    tokens = [sum(cost[s].prompts * TOKENS[s] for s in TOKENS if s in cost) for cost in costs]
    return ReplayResult(
        [row[HEADLINE] for row in metrics["per_query"].values()],
        fmean(tokens),
        float(np.median([cost[OUTSIDE_MODEL].seconds for cost in costs])),
    )


@cache
def _collection(data: Path, dataset: str) -> Collection:
    config = Composer().compose([f"dataset={dataset}", as_override("data_dir", data)])
    return Builder(config, {}).dataset().load()


def compare(data: Path, scores: Path, dataset: str, models: list[str]) -> str:
    """The test is over queries, each with its mean change over the models."""

    def replays(method: str) -> list[ReplayResult]:
        return [replay(data, scores, dataset, model, method) for model in models]

    linear = replays("pagc-yg")
    baseline = np.array([result.per_query for result in linear])
    rival = np.array(replay(data, scores, dataset, models[0], RIVAL).per_query)
    rows = [[dataset, *models, "mean", "p", f"over {RIVAL}", "p", "tokens", "ms per query"]]
    means = (f"{mean:.4f}" for mean in (*baseline.mean(1), baseline.mean()))
    rows.append(["pagc-yg", *means, "", "", "", "100%", ""])
    for method in CONTENDERS:
        results = replays(method)
        changes = np.array([result.per_query for result in results]) - baseline
        over_rival = (changes + baseline).mean(0) - rival
        rows.append(
            [
                method,
                *(f"{change:+.4f}" for change in (*changes.mean(1), changes.mean())),
                f"{stats.ttest_1samp(changes.mean(0), 0).pvalue:.3f}",
                f"{over_rival.mean():+.4f}",
                "" if method == RIVAL else f"{stats.ttest_1samp(over_rival, 0).pvalue:.3f}",
                f"{fmean(result.tokens for result in results) / linear[0].tokens:.1%}",
                f"{1000 * fmean(result.seconds for result in results):.1f}",
            ]
        )
    return aligned(rows, range(1, len(rows[0])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of prepared datasets")
    parser.add_argument("scores", type=Path, help="with files such as dl19.flan-t5-xl.rg_yn.trec")
    options = parser.parse_args()
    print(compare(options.data, options.scores, "dl19", MODELS), end="\n\n")
    print(compare(options.data, options.scores, "dl20", MODELS[:1]))


if __name__ == "__main__":
    main()
