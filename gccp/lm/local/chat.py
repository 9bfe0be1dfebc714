"""The text that a chat template puts around the user's turn, up to where the model answers."""

import re
from datetime import date
from typing import Any

from gccp.errors import GccpError, first_line
from gccp.lm.local.tokenizer import UNTYPABLE

# Some templates print today's date, which would change every score each day.
TEMPLATE_DATE = date(2025, 1, 1)
_FILLED_IN = "".join(
    f"|replace('%{code}', '{TEMPLATE_DATE.strftime(f'%{code}')}')" for code in "aAbBdHIjmMpSyY"
)
FIXED_DATE = "{% macro strftime_now(format) %}{{ format" + _FILLED_IN + " }}{% endmacro %}"
# gpt-oss names a channel before it writes, and answers in this one.
FINAL_CHANNEL = "<|channel|>final<|message|>"
CLOSING_TAG = re.compile(r"<[^<>\s]+>$")


def chat_frame(tokenizer: Any, name: str) -> tuple[str, str]:
    """The text before and after the prompt."""
    try:
        template = tokenizer.get_chat_template()
        # Multimodal models' templates may take a turn only as a list of parts.
        for content in (UNTYPABLE, [{"type": "text", "text": UNTYPABLE}]):
            text = tokenizer.apply_chat_template(
                [{"role": "user", "content": content}],
                chat_template=FIXED_DATE + template if "strftime_now" in template else template,
                tokenize=False,
                add_generation_prompt=True,
                enable_thinking=False,
            )
            if text.count(UNTYPABLE) == 1:
                break
        else:
            raise ValueError("it does not print the user's turn once")
    except Exception as error:
        raise GccpError(
            f"The chat template of {name} fails: {first_line(error)}. "
            "Set model.chat_template=false, or fix the template."
        ) from error
    before, _, after = text.partition(UNTYPABLE)
    if FINAL_CHANNEL in template and after.endswith("<|start|>assistant"):
        after += FINAL_CHANNEL
    return before, after


def without_open_thought(after: str) -> str:
    """DeepSeek-R1's template has no switch for thinking, and opens a thought."""
    return after + "\n</think>\n\n" if after.rstrip().endswith("<think>") else after


def ends_in_tag(after: str) -> bool:
    """A model writes straight after a tag such as `</think>`, which may be no control token."""
    return bool(CLOSING_TAG.search(after))
