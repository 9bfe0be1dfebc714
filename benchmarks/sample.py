"""The queries that the benchmarks rank."""

from collections.abc import Sequence
from pathlib import Path

from gccp.config.build import Builder
from gccp.config.composer import Composer
from gccp.data.types import Query


def first_queries(count: int, depth: int) -> tuple[str, Sequence[Query]]:
    """DL19's if it is prepared, else the bundled sample's, with a line that says which."""
    data = Path(Composer().compose([])["data_dir"]).expanduser()
    name = "dl19" if (data / "dl19").is_dir() else "demo"
    queries = (
        Builder(Composer().compose([f"dataset={name}"]), {}).dataset().load(depth, count).queries
    )
    deepest = max(len(query.candidates) for query in queries)
    return f"The first {len(queries)} queries of {name}, at depth {deepest}", queries
