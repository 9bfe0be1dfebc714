from gccp.lm.causal.model import Causal

__all__ = ["Causal"]
