"""The released path of this class, which configs name."""

from gccp.lm.local.causal.model import Causal

__all__ = ["Causal"]
