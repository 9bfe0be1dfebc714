"""The back end for decoder-only models."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import filterfalse
from typing import Any

from gccp._internal.lazy import loaded_once
from gccp.errors import GccpError, flag
from gccp.lm.base import INTEGER_PRECISIONS
from gccp.lm.local.batches import Batches, PaddedBatches, TreeBatches, size
from gccp.lm.local.chat import chat_frame, ends_in_tag, without_open_thought
from gccp.lm.local.device import Float16
from gccp.lm.local.generative import Generative
from gccp.lm.local.model import Engine
from gccp.lm.local.selfcheck import probes
from gccp.lm.local.tokens import Pass, TokenRequest, distinct_labels
from gccp.lm.local.tree import shared_length
from gccp.lm.local.words import Tokens
from gccp.lm.requests import Generation, Labels, Request
from gccp.lm.spellings import letter_cases, reads_any_case

LABEL_CONTEXT_CHARACTERS = 16


class Causal(Generative):
    # The others load a multimodal model around a text model, as Mistral Small 3 is.
    auto_classes = ("AutoModelForCausalLM", "AutoModelForImageTextToText", "AutoModelForSeq2SeqLM")
    cpu_batch_tokens = 768  # one row of the tree, which then needs no padding
    gpu_batch_tokens = 7680  # four rows, with room for what each repeats

    def __init__(
        self,
        name: str,
        chat_template: bool = True,
        labels: str = "any-case",
        path: str = "tuned",
        frame: Sequence[str] | None = None,
        **settings: Any,
    ) -> None:
        """`frame` is the text before and after the prompt, in place of the chat template's."""
        super().__init__(name, path, **settings)
        precision = settings.get("precision")
        if precision in INTEGER_PRECISIONS:
            raise GccpError(f"{precision} works only with T5: set model.precision=auto.")
        self.placement.float16 = self._float16
        self._chat_template = flag("model.chat_template", chat_template)
        self._any_case = reads_any_case(labels)
        is_pair = isinstance(frame, list | tuple) and list(map(type, frame)) == [str, str]
        if not (frame is None or is_pair):
            raise GccpError(f"{self.settings_key}.frame must list two texts: [before, after].")
        self._given_frame = frame

    def identity(self) -> dict[str, Any]:
        reading = {"labels": "any-case"} if self._any_case else {}
        path = {"path": "stock"} if self.path == "stock" else {}
        frame = {"frame": self._given_frame} if self._given_frame else {}
        return {**super().identity(), "chat_template": self._chat_template} | reading | path | frame

    def tuned_engine(self, model: Any) -> Engine:
        from gccp.lm.local.causal.layers import compile_regions, pack_projections
        from gccp.lm.local.causal.tuned import TunedCausal

        pack_projections(model)
        if self.compile:
            compile_regions(model)
        return TunedCausal(model)

    def obstacle(self, model: Any) -> str | None:
        from gccp.lm.local.causal.tuned import obstacle

        return obstacle(model)

    def probes(self) -> list[Pass]:
        start = self.tokenizer.with_controls(self._frame[0])[:1]
        return probes(self.tokenizer, (start, ()), self.window)

    def batches(self, engine: Any, encoded: Sequence[TokenRequest]) -> list[Batches]:
        def fits(request: TokenRequest) -> bool:
            return request.kind != "generation" and size(request) < engine.longest_in_tree

        return [TreeBatches(filter(fits, encoded)), PaddedBatches(filterfalse(fits, encoded))]

    def _float16(self) -> Float16:
        config = self.config.get_text_config()
        if "float16" in (str(part.dtype).removeprefix("torch.") for part in (self.config, config)):
            return "trained"
        return "overflows" if config.model_type.startswith("gemma") else "possible"

    def encode(self, requests: Sequence[Request]) -> list[TokenRequest]:
        frame = self._frame
        encoded = [self._encode(request, *frame) for request in requests]
        self.check_fits_window(max(map(size, encoded), default=0))
        return encoded

    @loaded_once
    def _frame(self) -> tuple[str, str]:
        """What stands before and after the user's turn."""
        if self.config.is_encoder_decoder:
            raise GccpError(f"{self.name} is an encoder-decoder: use model=t5 model.name=...")
        self.check_is_language_model()
        if self._given_frame:
            return self._given_frame[0], self._given_frame[1]
        stock = self.tokenizer.stock
        if not (self._chat_template and stock.chat_template):
            has_start = stock.encode("a")[0] == stock.bos_token_id
            return stock.bos_token if has_start else "", ""
        before, after = chat_frame(stock, self.name)
        return before, without_open_thought(after) if self._any_case else after

    def _encode(self, request: Request, before: str, after: str) -> TokenRequest:
        tokenizer = self.tokenizer
        parts = tokenizer.parts(request.prompt)
        content = "".join(parts)
        if isinstance(request, Generation):
            prompt = tokenizer.framed(before, parts, after)
            return TokenRequest("generation", prompt, max_tokens=request.max_tokens)

        if isinstance(request, Labels):
            kind = "labels"
            prefix = request.prefix
            answers = request.labels
        else:
            kind = "likelihood"
            prefix = ""
            answers = (tokenizer.cut(request.target).strip(),)
        if prefix:
            after += self._space_after(content, after) + prefix
        # A space belongs to the word that follows it.
        if not after and content.endswith(" "):
            content = content.rstrip(" ")
            parts = [content]
        after = after.rstrip(" ")
        space = self._space_after(content, after)
        context = (content + after)[-LABEL_CONTEXT_CHARACTERS:]
        continuations = tuple(self._continuation(after, context, space + a) for a in answers)
        if kind == "labels":
            distinct_labels(answers, continuations, tokenizer.unknown)
        elif not continuations[0]:
            raise GccpError(f"The query {request.prompt.query!r} has no tokens: give it text.")

        if kind == "labels" and not self._given_frame:
            # The prompt's last tokens can depend on what follows: GPT-2 splits a blank line.
            whole = tokenizer.framed(before, parts, after + space + answers[0])
            if whole[-len(continuations[0]) :] != continuations[0]:
                raise GccpError(
                    f"The label {answers[0]!r} merges with the prompt's end: change the prompt."
                )
            prompt = whole[: -len(continuations[0])]
        else:
            prompt = tokenizer.framed(before, parts, after)
        opening = tokenizer.framed(before, [request.prompt.opening(tokenizer.cut)], "")
        shared = shared_length(opening[:-1], prompt[:-1])
        if kind != "labels" or not self._any_case:
            return TokenRequest(kind, prompt, (), continuations, shared=shared)
        groups = self._spelled(after, context, tuple(answers), continuations)
        spellings = tuple(map(len, groups))
        return TokenRequest(kind, prompt, (), sum(groups, ()), shared=shared, spellings=spellings)

    @loaded_once
    def _spelled(self) -> Callable[..., list[tuple[Tokens, ...]]]:
        return lru_cache(maxsize=256)(self._spellings)

    def _spellings(
        self, after: str, context: str, labels: Sequence[str], as_given: Sequence[Tokens]
    ) -> list[tuple[Tokens, ...]]:
        """Each label in every letter case, with and without a space before it.

        A spelling of more tokens than the label as given would need a forward pass of its own.
        """
        groups = [[tokens] for tokens in as_given]
        for label, spellings in zip(labels, groups, strict=True):
            for text in (
                space + case for case in letter_cases(label, labels) for space in ("", " ")
            ):
                tokens = self._continuation(after, context, text)
                is_text = self.tokenizer.stock.decode(tokens).strip() == text.strip()
                overlaps = any(
                    tokens[: len(other)] == other[: len(tokens)]
                    for group in groups
                    for other in group
                )
                if is_text and len(tokens) <= len(spellings[0]) and not overlaps:
                    spellings.append(tokens)
        return list(map(tuple, groups))

    def _space_after(self, content: str, after: str) -> str:
        text = content + after
        is_break = text[-1:].isspace() or text.endswith(self.tokenizer.controls)
        return "" if is_break or ends_in_tag(after) else " "

    def _continuation(self, after: str, context: str, text: str) -> Tokens:
        tokenizer = self.tokenizer
        if not after.endswith(tokenizer.controls):
            return tokenizer.continuation(context, text)
        if tokenizer.has_control(text):
            return tokenizer.tokens(text)
        # A control token is a clean break, after which some tokenizers start a new word.
        return tokenizer.with_controls(after + text)[len(tokenizer.with_controls(after)) :]
