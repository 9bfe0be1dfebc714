"""The released path of this class, which configs name."""

from gccp.lm.local.classifier import Classifier

__all__ = ["Classifier"]
