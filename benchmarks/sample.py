"""The queries that the benchmarks rank."""

from pathlib import Path

from gccp.config.build import Builder
from gccp.config.composer import Composer
from gccp.data.types import Collection


def prepared(dataset: str) -> str:
    """That dataset if it is prepared, and else the bundled sample."""
    data = Path(Composer().compose([])["data_dir"]).expanduser()
    return dataset if (data / dataset).is_dir() else "demo"


def first_queries(count: int, depth: int, dataset: str = "dl19") -> tuple[str, Collection]:
    """A line that says which queries these are, and the queries."""
    name = prepared(dataset)
    collection = Builder(Composer().compose([f"dataset={name}"]), {}).dataset().load(depth, count)
    deepest = max(len(query.candidates) for query in collection.queries)
    return f"The first {len(collection.queries)} queries of {name}, at depth {deepest}", collection
