"""The T5 back end: Flan-T5, Flan-UL2 and their kin."""

import logging
from collections.abc import Sequence
from typing import Any

from gccp.errors import GccpError, one_of
from gccp.lazy import loaded_once
from gccp.lm.local import Engine, LocalModel
from gccp.lm.requests import Labels, Likelihood, Request
from gccp.lm.selfcheck import disagreement, probes
from gccp.lm.tokenizer import Tokens
from gccp.lm.tokens import TokenRequest, distinct_labels

log = logging.getLogger(__name__)


class T5(LocalModel):
    auto_class = "AutoModelForSeq2SeqLM"
    cpu_batch_tokens = 8192

    def __init__(self, name: str, path: str = "tuned", **settings: Any) -> None:
        if settings.get("precision") == "float16":
            raise GccpError("Flan-T5 overflows in float16: set model.precision=bfloat16.")
        super().__init__(name, **settings)
        self.path = one_of("model.path", path, ("tuned", "stock"))
        self._labels: dict[tuple[str, tuple[str, ...]], tuple[Tokens, ...]] = {}

    def identity(self) -> dict[str, Any]:
        return {**super().identity(), "path": self.path}

    def make_engine(self, model: Any) -> Engine:
        from gccp.lm.t5.stock import StockT5
        from gccp.lm.t5.tuned import TunedT5, obstacle
        from gccp.lm.transfers import cross_once

        int8 = self.placement.precision == "int8"
        reason = "model.path is stock" if self.path == "stock" else obstacle(model)
        if reason is None:
            if not self.checks_itself:
                return TunedT5(model, int8)
            passes = probes(self.tokenizer, (), self._end)
            expected = StockT5(model).score(passes)  # first, since the tuned path takes the weights
            engine = TunedT5(model, int8)
            if found := disagreement(expected, engine.score(passes), self.placement.precision):
                raise self.tuned_path_is_wrong(found)
            return engine
        if int8:
            raise GccpError(f"int8 needs the tuned path, and {reason}: set model.precision=auto.")
        if self.path != "stock":
            log.warning("%s runs on stock transformers, which is slower: %s.", self.name, reason)
        cross_once(model)
        return StockT5(model)

    def encode(self, requests: Sequence[Request]) -> list[TokenRequest]:
        end, tokenizer = self._end, self.tokenizer
        prompts = tokenizer.batch([request.prompt.render(tokenizer.cut) for request in requests])
        return [self._encode(r, prompt + end) for r, prompt in zip(requests, prompts, strict=True)]

    @loaded_once
    def _end(self) -> Tokens:
        if not self.config.is_encoder_decoder:
            raise GccpError(
                f"{self.name} is not an encoder-decoder: use model=causal model.name=..."
            )
        return (self.tokenizer.stock.eos_token_id,)

    def _encode(self, request: Request, prompt: Tokens) -> TokenRequest:
        tokenizer = self.tokenizer
        if isinstance(request, Labels):
            prefix = tokenizer.tokens(request.prefix)
            return TokenRequest("labels", prompt, prefix, self._label_tokens(request))
        if isinstance(request, Likelihood):
            target = tokenizer.tokens(tokenizer.cut(request.target))
            if not target:
                raise GccpError(f"The query {request.target.text!r} has no tokens: give it text.")
            return TokenRequest("likelihood", prompt, continuations=(target,))
        return TokenRequest("generation", prompt, max_tokens=request.max_tokens)

    def _label_tokens(self, request: Labels) -> tuple[Tokens, ...]:
        prefix, labels = key = request.prefix, request.labels
        if key not in self._labels:
            space = " " if prefix else ""
            tokens = [self.tokenizer.continuation(prefix, space + label) for label in labels]
            self._labels[key] = distinct_labels(labels, tokens, self.tokenizer.stock.unk_token_id)
        return self._labels[key]
