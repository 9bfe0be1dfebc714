"""The released path of this class, which configs name."""

from gccp.data.sources.irds import IrDataset

__all__ = ["IrDataset"]
