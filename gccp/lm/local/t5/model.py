"""The T5 back end: Flan-T5, Flan-UL2 and similar encoder-decoders."""

import logging
from collections.abc import Sequence
from typing import Any

from gccp._internal.lazy import loaded_once
from gccp.errors import GccpError
from gccp.lm.local.chat import chat_frame
from gccp.lm.local.generative import Generative
from gccp.lm.local.model import Engine
from gccp.lm.local.selfcheck import SHORT_PROBES, probes
from gccp.lm.local.tokens import Pass, TokenRequest, distinct_labels
from gccp.lm.local.words import Tokens
from gccp.lm.requests import Labels, Likelihood, Request

log = logging.getLogger(__name__)
# Flan-T5's tokenizer states 512, but it was tuned on this many (google-research/FLAN, issue 36).
FLAN_TOKENS = 2048


class T5(Generative):
    auto_classes = ("AutoModelForSeq2SeqLM", "AutoModelForImageTextToText")
    cpu_batch_tokens = 8192

    def __init__(self, name: str, path: str = "tuned", **settings: Any) -> None:
        if settings.get("precision") == "float16":
            raise GccpError("Flan-T5 overflows in float16: set model.precision=bfloat16.")
        super().__init__(name, path, **settings)
        self._has_warned_of_length = False

    def identity(self) -> dict[str, Any]:
        return {**super().identity(), "path": self.path}

    def tuned_engine(self, model: Any) -> Engine:
        from gccp.lm.local.t5.tuned import TunedT5

        return TunedT5(model, self.placement.precision, self.compile)

    def obstacle(self, model: Any) -> str | None:
        from gccp.lm.local.t5.tuned import obstacle

        return obstacle(model)

    def probes(self) -> list[Pass]:
        # On a CPU the long probe takes seconds, and the tests cover that path at full length.
        if self.placement.device == "cpu" and self.config.model_type == "t5":
            return probes(self.tokenizer, self._added_tokens, self.window, SHORT_PROBES)
        return probes(self.tokenizer, self._added_tokens, self.window)

    def encode(self, requests: Sequence[Request]) -> list[TokenRequest]:
        start, end = self._added_tokens
        before, after = self._chat_frame
        if before or after:
            start = end = ()
        tokenizer = self.tokenizer
        prompts = [
            start + tokenizer.framed(before, tokenizer.parts(request.prompt), after) + end
            for request in requests
        ]
        longest = max(map(len, prompts), default=0)
        self.check_fits_window(longest)
        self._warn_if_too_long(longest)
        return list(map(self._encode, requests, prompts))

    def _warn_if_too_long(self, longest: int) -> None:
        """T5's positions are relative, so it takes any length, whether it can use it or not."""
        trained = max(self.tokenizer.stock.model_max_length, FLAN_TOKENS)
        if longest > trained and not self._has_warned_of_length:
            self._has_warned_of_length = True
            log.warning(
                "Some prompts have over %s tokens, which is more than %s was trained on. It reads "
                "them whole, but may judge them less well. Lower max_tokens.doc to shorten them.",
                *(f"{trained:,}", self.name),
            )

    @loaded_once
    def _added_tokens(self) -> tuple[Tokens, Tokens]:
        """What the tokenizer puts before and after a text, such as T5's `</s>`."""
        self.check_is_language_model()
        if not self.config.is_encoder_decoder:
            raise GccpError(
                f"{self.name} is not an encoder-decoder: use model=causal model.name=..."
            )
        return self.tokenizer.added_tokens()

    @loaded_once
    def _chat_frame(self) -> tuple[str, str]:
        """T5Gemma's instruction-tuned models have a chat template, and T5 has none."""
        stock = self.tokenizer.stock
        return chat_frame(stock, self.name) if stock.chat_template else ("", "")

    def _encode(self, request: Request, prompt: Tokens) -> TokenRequest:
        tokenizer = self.tokenizer
        if isinstance(request, Labels):
            prefix = request.prefix
            space = " " if prefix else ""
            labels = tuple(tokenizer.continuation(prefix, space + text) for text in request.labels)
            distinct_labels(request.labels, labels, tokenizer.unknown)
            return TokenRequest("labels", prompt, tokenizer.tokens(prefix), labels)
        if isinstance(request, Likelihood):
            target = tokenizer.tokens(tokenizer.cut(request.target))
            if not target:
                raise GccpError(f"The query {request.target.text!r} has no tokens: give it text.")
            return TokenRequest("likelihood", prompt, continuations=(target,))
        return TokenRequest("generation", prompt, max_tokens=request.max_tokens)
