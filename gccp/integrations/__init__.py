"""Adapters that put a `Reranker` into other libraries' pipelines. Each needs its extra."""
