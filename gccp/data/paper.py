"""The released path of this class, which configs name."""

from gccp.data.sources.paper import PaperDataset

__all__ = ["PaperDataset"]
