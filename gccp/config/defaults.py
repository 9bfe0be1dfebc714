"""The defaults that depend on the dataset: how much of each text a model reads, and how."""

from typing import Any

from gccp.config.sources import Config
from gccp.upgrade.targets import MOVED_TARGETS

BENCHMARK_CLASSES = (
    "gccp.data.sources.paper.PaperDataset",
    "gccp.data.sources.irds.IrDataset",
    "gccp.data.sources.local.DemoDataset",
)
# Benchmarks are read as in the paper. The rest is for `Reranker`, the server and a user's files.
READING: dict[str, Config] = {
    "benchmark": {
        "max_tokens": {"query": 128, "doc": 128},
        "long_documents": "cut",
        "adapt_text": False,
    },
    "application": {
        "max_tokens": {"query": 256, "doc": 512},
        "long_documents": "windows",
        "adapt_text": True,
        "_rankgpt_doc_tokens_": "${max_tokens.doc}",
    },
}


def kind_of_defaults(dataset: Config) -> str:
    """`benchmark` or `application`, for the dataset with these settings."""
    target = str(dataset.get("_target_"))
    return "benchmark" if MOVED_TARGETS.get(target, target) in BENCHMARK_CLASSES else "application"


def with_reading_defaults(settings: Config) -> Config:
    """The settings, with the dataset's default for each of `READING`'s keys that is null."""
    return dict(_filled(settings, READING[kind_of_defaults(settings["dataset"])]))


def _filled(value: Any, default: Any) -> Any:
    if isinstance(value, dict) and isinstance(default, dict):
        return value | {key: _filled(value.get(key), default[key]) for key in default}
    return default if value is None else value
