"""The back end for decoder-only models."""

import logging
from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache
from itertools import filterfalse
from typing import Any

from gccp.errors import GccpError, first_line, flag, one_of
from gccp.lazy import loaded_once
from gccp.lm.batches import Batches, PaddedBatches, TreeBatches, size
from gccp.lm.device import Float16
from gccp.lm.local import Engine, LocalModel
from gccp.lm.memory import is_out_of_memory
from gccp.lm.requests import Generation, Labels, Request
from gccp.lm.selfcheck import disagreement, probes
from gccp.lm.spellings import letter_cases, reads_any_case
from gccp.lm.tokenizer import UNTYPABLE, Tokens
from gccp.lm.tokens import TokenRequest, distinct_labels
from gccp.lm.tree import shared_length

log = logging.getLogger(__name__)

# Some chat templates print today's date, which would change every score each day.
TEMPLATE_DATE = date(2025, 1, 1)
LABEL_CONTEXT_CHARACTERS = 16


class Causal(LocalModel):
    auto_class = "AutoModelForCausalLM"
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
        super().__init__(name, **settings)
        if settings.get("precision") == "int8":
            raise GccpError("int8 is for T5 models alone: set model.precision=auto.")
        self.path = one_of("model.path", path, ("tuned", "stock"))
        self.placement.float16 = self._float16
        self._chat_template = flag("model.chat_template", chat_template)
        self._any_case = reads_any_case(labels)
        is_pair = isinstance(frame, list | tuple) and list(map(type, frame)) == [str, str]
        if not (frame is None or is_pair):
            raise GccpError(f"{self.settings_key}.frame must list two texts: [before, after].")
        self._own_frame = frame

    def identity(self) -> dict[str, Any]:
        reading = {"labels": "any-case"} if self._any_case else {}
        path = {"path": "stock"} if self.path == "stock" else {}
        frame = {"frame": self._own_frame} if self._own_frame else {}
        return {**super().identity(), "chat_template": self._chat_template} | reading | path | frame

    def make_engine(self, model: Any) -> Engine:
        from gccp.lm.causal.engine import CausalEngine
        from gccp.lm.causal.packing import pack_projections

        engine = CausalEngine(model, tree=self.path == "tuned")
        # On the CPU too: no list of architectures is complete.
        start = self._stock_tokens(self._frame[0])[:1]
        passes = probes(self.tokenizer, start, ())
        if max(one.size for one in passes) > engine.longest_in_tree:
            return engine
        expected = engine.score_padded(passes)
        pack_projections(model)
        try:
            found = disagreement(expected, engine.score_as_tree(passes), self.placement.precision)
        except (TypeError, ValueError, IndexError, RuntimeError) as error:
            if is_out_of_memory(error):
                raise
            found = f"it cannot take a tree of prompts ({first_line(error)})"
        else:
            if found and self.checks_itself:
                raise self.tuned_path_is_wrong(found)
        if found:
            log.warning("%s scores padded batches, which is slower: %s.", self.name, found)
            engine.longest_in_tree = 0
        return engine

    def batches(self, engine: Any, encoded: Sequence[TokenRequest]) -> list[Batches]:
        def fits(request: TokenRequest) -> bool:
            return request.kind != "generation" and size(request) < engine.longest_in_tree

        return [TreeBatches(filter(fits, encoded)), PaddedBatches(filterfalse(fits, encoded))]

    def _float16(self) -> Float16:
        config = self.config.get_text_config()
        if "float16" in (str(one.dtype).removeprefix("torch.") for one in (self.config, config)):
            return "trained"
        return "overflows" if config.model_type.startswith("gemma") else "possible"

    def encode(self, requests: Sequence[Request]) -> list[TokenRequest]:
        frame = self._frame
        encoded = [self._encode(request, *frame) for request in requests]
        window = getattr(self.config.get_text_config(), "max_position_embeddings", None)
        longest = max((one.prompt_tokens + one.max_tokens for one in encoded), default=0)
        if window and longest > window:
            raise GccpError(
                f"A prompt and its answer take {longest} tokens, and {self.name} reads {window}: "
                "lower max_tokens.doc, max_tokens.anchor or max_tokens.query."
            )
        return encoded

    @loaded_once
    def _frame(self) -> tuple[str, str]:
        """What stands before and after the user's turn."""
        if self.config.is_encoder_decoder:
            raise GccpError(f"{self.name} is an encoder-decoder: use model=t5 model.name=...")
        if self._own_frame:
            return self._own_frame[0], self._own_frame[1]
        stock = self.tokenizer.stock
        if not (self._chat_template and stock.chat_template):
            has_start = stock.encode("a")[0] == stock.bos_token_id
            return stock.bos_token if has_start else "", ""
        before, _, after = stock.apply_chat_template(
            [{"role": "user", "content": UNTYPABLE}],
            tokenize=False,
            add_generation_prompt=True,
            enable_thinking=False,
            strftime_now=TEMPLATE_DATE.strftime,
        ).partition(UNTYPABLE)
        if self._any_case and after.rstrip().endswith("<think>"):
            after += "\n</think>\n\n"  # DeepSeek-R1's template has no switch, and opens a thought
        return before, after

    def _encode(self, request: Request, before: str, after: str) -> TokenRequest:
        tokenizer = self.tokenizer
        content = request.prompt.render(tokenizer.cut)
        if isinstance(request, Generation):
            prompt = self._tokens(before, content, after)
            return TokenRequest("generation", prompt, max_tokens=request.max_tokens)

        if isinstance(request, Labels):
            kind, prefix, answers = "labels", request.prefix, request.labels
        else:
            kind, prefix, answers = "likelihood", "", (tokenizer.cut(request.target).strip(),)
        if prefix:
            after += self._space_after(content + after) + prefix
        space = self._space_after((content + after).rstrip(" "))
        # A space belongs to the word that follows it.
        content, after = (content, after.rstrip(" ")) if after else (content.rstrip(" "), "")
        context = (content + after)[-LABEL_CONTEXT_CHARACTERS:]
        continuations = tuple(self._continuation(after, context, space + a) for a in answers)
        if kind == "labels":
            distinct_labels(answers, continuations, tokenizer.stock.unk_token_id)
        elif not continuations[0]:
            raise GccpError(f"The query {request.prompt.query!r} has no tokens: give it text.")

        prompt = self._tokens(before, content, after)
        if kind == "labels" and not self._own_frame:
            # The prompt's last tokens can depend on what follows: GPT-2 splits a blank line.
            whole = self._tokens(before, content, after + space + answers[0])
            if whole[-len(continuations[0]) :] != continuations[0]:
                raise GccpError(
                    f"The label {answers[0]!r} merges with the prompt's end: change the prompt."
                )
            prompt = whole[: -len(continuations[0])]
        opening = self._tokens(before, request.prompt.opening(tokenizer.cut), "")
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
        for label, own in zip(labels, groups, strict=True):
            for text in (
                space + case for case in letter_cases(label, labels) for space in ("", " ")
            ):
                tokens = self._continuation(after, context, text)
                is_text = self.tokenizer.stock.decode(tokens).strip() == text.strip()
                overlaps = any(
                    tokens[: len(other)] == other[: len(tokens)] for one in groups for other in one
                )
                if is_text and len(tokens) <= len(own[0]) and not overlaps:
                    own.append(tokens)
        return list(map(tuple, groups))

    def _space_after(self, text: str) -> str:
        return "" if text[-1:].isspace() or text.endswith(self.tokenizer.controls) else " "

    def _continuation(self, after: str, context: str, text: str) -> Tokens:
        if after.endswith(self.tokenizer.controls):
            # A control token is a clean break, after which some tokenizers start a new word.
            if not any(control in text for control in self.tokenizer.controls):
                return self._stock_tokens(after + text)[len(self._stock_tokens(after)) :]
            return self.tokenizer.tokens(text)
        return self.tokenizer.continuation(context, text)

    def _tokens(self, before: str, content: str, after: str) -> Tokens:
        """Control tokens count in the frame, and are plain text in the content."""
        if not any(control in content for control in self.tokenizer.controls):
            return self._stock_tokens(before + content + after)
        plain = self.tokenizer.tokens(content)
        return self._stock_tokens(before) + plain + self._stock_tokens(after)

    def _stock_tokens(self, text: str) -> Tokens:
        return tuple(self.tokenizer.stock.encode(text, add_special_tokens=False, verbose=False))
