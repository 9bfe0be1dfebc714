"""What a classifier's checkpoint says of its input and of its outputs."""

import logging
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from gccp.errors import GccpError
from gccp.lm.local.tokenizer import UNTYPABLE, TextTokenizer
from gccp.lm.local.words import Tokens
from gccp.lm.prompt import Template

log = logging.getLogger(__name__)

_FOR = "relevant|relevance|related|positive|pos|yes|true|match|entailment|similar|duplicate|answer"
# In a label's name, without its case and punctuation.
RELEVANT = re.compile(rf"(is)?({_FOR})|(label|class)?1")
IRRELEVANT = re.compile(
    rf"(is)?(not?|non|ir|un|dis|mis)({_FOR})|negative|neg|no|false|contradiction|(label|class)?0"
)
# These stand for the two texts while a template is applied.
QUERY = f"{UNTYPABLE}q"
DOC = f"{UNTYPABLE}d"


def relevant_output(names: Sequence[str], chosen: str | int | None, model: str) -> int | None:
    """Which output means relevant. It is None if the only one means the opposite."""
    if chosen is not None:
        if str(chosen) in names:
            return names.index(str(chosen))
        if type(chosen) is int and 0 <= chosen < len(names):
            return chosen
        raise GccpError(
            f"method.model.relevant_label must be one of {names}, or its number from 0."
        )
    words = [re.sub(r"[\W_]", "", name).lower() for name in names]
    if len(words) == 1:
        return None if IRRELEVANT.fullmatch(words[0]) and not words[0].endswith("0") else 0
    votes = {number for number, word in enumerate(words) if RELEVANT.fullmatch(word)}
    votes |= {1 - number for number, word in enumerate(words) if IRRELEVANT.fullmatch(word)}
    if len(votes) != 1:
        raise GccpError(
            f"The labels of {model} are {names}, which do not say which means relevant. Name it, "
            f"as in +method.model.relevant_label={names[-1]}."
        )
    return votes.pop()


class PairFormat:
    """Turns a query and a passage into a classifier's tokens.

    Attributes:
        text: The template with `QUERY` and `DOC` in it, or None for the tokenizer's own pairs.
        prompt: The text before the query in those pairs.
    """

    def __init__(
        self, tokenizer: TextTokenizer, template: str | None, saved_prompt: str, model: str
    ) -> None:
        """A `template` replaces all that the checkpoint says, `saved_prompt` included."""
        self._tokenizer = tokenizer
        self.prompt = ""
        self._added: tuple[Tokens, Tokens] = (), ()
        self.text: str | None = None
        if template not in (None, "pair"):
            parts = Template(str(template), ["query", "doc"]).fill(query=QUERY, doc=DOC)
            self.text = "".join(map(str, parts))
            self._added = tokenizer.added_tokens()
        elif template is None and tokenizer.stock.chat_template:
            self.text = _chat_text(tokenizer, saved_prompt, model)
        elif template is None and saved_prompt:
            self.prompt = saved_prompt
        elif template is None and not tokenizer.stock.num_special_tokens_to_add(pair=True):
            log.warning(
                "%s has no template and no separator, so the query and the passage are joined as "
                "they are. If it was trained on another form, give it, as in "
                "'+method.model.template=\"query: {query} document: {doc}\"'.",
                model,
            )

    def encode(self, pairs: Sequence[tuple[str, str]]) -> list[tuple[Tokens, Tokens]]:
        """Each pair's tokens, and the segment of each token."""
        if self.text is None:
            return self._tokenizer.pairs(self.prompt, pairs)
        start, end = self._added
        sequences = [start + self._filled(self.text, *pair) + end for pair in pairs]
        return [(tokens, (0,) * len(tokens)) for tokens in sequences]

    def _filled(self, text: str, query: str, doc: str) -> Tokens:
        """Control tokens count in the template, and are plain text in the two texts."""
        tokenizer = self._tokenizer
        values = {QUERY: query, DOC: doc}
        pieces = re.split(f"({QUERY}|{DOC})", text)
        if not (tokenizer.has_control(query) or tokenizer.has_control(doc)):
            return tokenizer.with_controls("".join(values.get(piece, piece) for piece in pieces))
        tokens: Tokens = ()
        for piece in pieces:
            is_field = piece in values
            tokens += (
                tokenizer.tokens(values[piece]) if is_field else tokenizer.with_controls(piece)
            )
        return tokens


def default_prompt(settings: Mapping[str, Any]) -> str:
    """What sentence-transformers adds to each pair, by its config_sentence_transformers.json."""
    if settings.get("model_type") != "CrossEncoder":
        return ""
    return (settings.get("prompts") or {}).get(settings.get("default_prompt_name")) or ""


def _chat_text(tokenizer: TextTokenizer, prompt: str, model: str) -> str:
    """sentence-transformers and vLLM give a reranker's template the roles query and document."""
    stock = tokenizer.stock
    messages = [{"role": "query", "content": QUERY}, {"role": "document", "content": DOC}]
    if prompt:
        messages.insert(0, {"role": "system", "content": prompt})
    # A chat model's template may print any role, though the model has never seen these.
    knows_roles = re.search(r"""["'](query|document)["']""", str(stock.chat_template))
    with suppress(Exception):
        text = str(stock.apply_chat_template(messages, tokenize=False))
        if knows_roles and QUERY in text and DOC in text:
            return text
    raise GccpError(
        f"The chat template of {model} has no roles for a query and a document. Give the form that "
        "it was trained on, as in '+method.model.template=\"query: {query} document: {doc}\"', or "
        "+method.model.template=pair for the two texts alone."
    )
