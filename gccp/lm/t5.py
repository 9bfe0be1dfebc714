"""The released path of this class, which configs name."""

from gccp.lm.local.t5.model import T5

__all__ = ["T5"]
