"""The released path of these classes, which configs and programs name."""

from gccp.data.sources.local import DemoDataset, LocalDataset

__all__ = ["DemoDataset", "LocalDataset"]
