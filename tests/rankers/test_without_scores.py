"""Adaptive PAGC on lists without first-stage scores, by replaying the shipped runs' scores."""

import random

from gccp.config.build import Builder
from gccp.config.sources import bundled
from gccp.hits import checked_query
from gccp.runs.measures import evaluate
from gccp.scheduling.scheduler import rank_all
from tests.support.judges import composer

RESULTS = bundled("results")
ORDERS = {
    "given": list,
    "reversed": lambda hits: hits[::-1],
    "shuffled": lambda hits: random.Random(0).sample(hits, len(hits)),
}


def ndcg(data, dataset, model, order, limit=None):
    extent = f"_limit={limit}" if limit else ""

    def stored(name):
        (folder,) = RESULTS.glob(f"{dataset}/{model}/{name}{extent}-*")
        return f"\"stored method.run='{next(folder.glob('components/*'))}'\""

    scorers = [
        f"method.first={stored('rg-yn')}",
        f"method.second=[{stored('qg')},{stored('gccp_anchor=spectral')}]",
    ]
    config = composer().compose(
        [f"dataset={dataset}", f"data_dir={data}", "method=adaptive", *scorers]
    )
    builder = Builder(config, {})
    collection = builder.dataset().load(100, limit)
    queries = []
    for query in collection.queries:
        hits = ORDERS[order](list(query.candidates))
        bare = checked_query(query.text, [hit.text for hit in hits], None)
        candidates = tuple(hit._replace(id=hits[int(hit.id)].id) for hit in bare.candidates)
        queries.append(bare._replace(id=query.id, candidates=candidates))
    run = {o.query.id: o.draws[0].hits(o.query) for o in rank_all(builder.ranker(), queries)}
    return evaluate([run], collection.qrels, ["nDCG@10"])["mean"]["nDCG@10"]


def test_the_order_of_the_list_hardly_matters_on_dl19(real_data):
    figures = [ndcg(real_data, "dl19", "flan-t5-large", order) for order in ORDERS]
    assert max(figures) - min(figures) <= 0.015
    assert min(figures) > 0.69


def test_a_retrievers_order_still_helps_on_scifact(real_data):
    assert ndcg(real_data, "scifact", "flan-t5-base", "given", 50) >= 0.74
