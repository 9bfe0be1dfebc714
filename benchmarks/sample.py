"""The queries that the benchmarks rank."""

from pathlib import Path

from gccp.config.build import Builder
from gccp.config.composer import Composer
from gccp.data.types import Collection


def first_queries(count: int, depth: int) -> tuple[str, Collection]:
    """DL19's if it is prepared, else the bundled sample's, with a line that says which."""
    data = Path(Composer().compose([])["data_dir"]).expanduser()
    name = "dl19" if (data / "dl19").is_dir() else "demo"
    dataset = Builder(Composer().compose([f"dataset={name}"]), {}).dataset()
    collection = dataset.load(depth, count)
    deepest = max(len(query.candidates) for query in collection.queries)
    return f"The first {len(collection.queries)} queries of {name}, at depth {deepest}", collection
