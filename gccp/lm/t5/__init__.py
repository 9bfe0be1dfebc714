from gccp.lm.t5.model import T5

__all__ = ["T5"]
