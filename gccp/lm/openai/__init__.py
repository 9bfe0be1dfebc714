from gccp.lm.openai.model import OpenAICompatible

__all__ = ["OpenAICompatible"]
