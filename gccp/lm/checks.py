"""The checks that every answer passes before it is cached or scored, whatever its back end."""

import math

from gccp.errors import Unavailable
from gccp.lm.requests import Answer

# Servers round what they send, and so does half precision.
ROUNDING = 0.01


def checked(answer: Answer, are_labels: bool, model_name: str) -> Answer:
    """Refuses impossible log-probabilities, and lowers to 0 those that rounding put above it."""
    if not all(map(math.isfinite, answer.logprobs)):
        raise Unavailable(
            f"{model_name} gave a score that is NaN or infinite. "
            "Check its weights, or run it in float32."
        )
    fault = _fault(answer, are_labels)
    if fault:
        raise Unavailable(
            f"{model_name} gave {fault}, so its answers cannot be scored. Check that its server "
            "sends log-probabilities, and not logits or probabilities."
        )
    if max(answer.logprobs, default=0) <= 0:
        return answer
    return answer._replace(logprobs=tuple(min(logprob, 0.0) for logprob in answer.logprobs))


def is_invalid(answer: Answer) -> bool:
    """Whether a server's answer is empty or impossible, and so should be asked for again."""
    # Of the answers that have numbers, only a server's labels come with the text that it wrote.
    return answer.is_empty or _fault(answer, are_labels=bool(answer.text)) is not None


def _fault(answer: Answer, are_labels: bool) -> str | None:
    highest = max(answer.logprobs, default=0)
    if highest > ROUNDING:
        return f"a log-probability of {highest:.3g}, which is above 0"
    total = sum(map(math.exp, answer.logprobs)) if are_labels else 0
    if total > 1 + ROUNDING:
        return f"labels whose probabilities add up to {total:.3g}"
    return None
