"""What plug-ins written for gccp 0.1 import from here. See `gccp.rankers.shared.label_prompt`."""

from collections.abc import Mapping

from gccp.rankers.shared.label_prompt import LabelPrompt, Relevance, TokenLimits

__all__ = ["LabelPrompt", "Relevance", "token_limits"]


def token_limits(max_tokens: Mapping[str, int]) -> dict[str, int]:
    TokenLimits(max_tokens)
    return dict(max_tokens)
