"""Models that predict tokens. Each takes the fastest path that gives transformers' scores."""

import logging
import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from gccp.errors import GccpError, first_line, flag, one_of
from gccp.lm.base import INTEGER_PRECISIONS
from gccp.lm.local.compiler import CannotCompile
from gccp.lm.local.memory import free_memory, is_out_of_memory, keep_freed_memory
from gccp.lm.local.model import Engine, LocalModel
from gccp.lm.local.selfcheck import Scores, are_finite, disagreement
from gccp.lm.local.tokens import Pass, TokenRequest
from gccp.lm.requests import Answer, Cost

log = logging.getLogger(__name__)
OTHER_HEADS = ("ForSequenceClassification", "ForTokenClassification", "ForQuestionAnswering")


class Generative(LocalModel):
    def __init__(
        self, name: str, path: str = "tuned", compile: bool = False, **settings: Any
    ) -> None:
        super().__init__(name, **settings)
        self.path = one_of("model.path", path, ("tuned", "stock"))
        self.compile = flag("model.compile", compile)
        if compile and path == "stock":
            raise GccpError("model.compile=true needs model.path=tuned: unset one of them.")

    @abstractmethod
    def tuned_engine(self, model: Any) -> Engine:
        """May change the model, or take its weights."""

    @abstractmethod
    def obstacle(self, model: Any) -> str | None:
        """Why the tuned path cannot serve this model, if that is known without trying."""

    @abstractmethod
    def probes(self) -> list[Pass]:
        """The prompts of the self-check. The second has an answer of several tokens."""

    @property
    def window(self) -> float:
        """The most tokens that the model reads."""
        stated = getattr(self.config.get_text_config(), "max_position_embeddings", None) or 0
        return stated if stated > 0 else math.inf

    def check_is_language_model(self) -> None:
        """With tied weights, a classifier would load as a language model and lose its head."""
        if any(kind.endswith(OTHER_HEADS) for kind in self.config.architectures or ()):
            raise GccpError(
                f"{self.name} is a classifier, not a language model: "
                f"use method=cross-encoder method.model.name={self.name}"
            )

    def check_fits_window(self, longest: int) -> None:
        if longest > self.window:
            raise GccpError(
                f"A prompt and its answer take {longest} tokens, and {self.name} reads "
                f"{self.window}: lower max_tokens.doc, max_tokens.anchor or max_tokens.query."
            )

    def make_engine(self) -> Engine:
        from gccp.lm.local.stock import Stock

        if self.placement.device == "cpu":
            keep_freed_memory()
        model = self.load_weights()
        probes = self.probes()
        precision = self.placement.precision
        expected = Stock(model).score_unchanged(probes)
        if not are_finite(expected):
            overflow = "" if precision == "float32" else "Set model.precision=float32. "
            raise GccpError(
                f"{self.name} gives NaN in stock transformers in {precision}. {overflow}"
                "If it does so in float32, its weights are damaged: fetch or save them again."
            )
        obstacle = self.obstacle(model) if self.path == "tuned" else None
        if self.path == "tuned" and not obstacle:
            engine, obstacle = self._checked_tuned_engine(model, probes, expected)
            if engine:
                return engine
            del model
            free_memory(self.placement.device)
            model = self.load_weights()  # the tuned path has changed the first copy
        if precision in INTEGER_PRECISIONS:
            reason = obstacle or "model.path is stock"
            raise GccpError(
                f"{precision} needs the tuned path, and {reason}: set model.precision=auto."
            )
        return self._checked_stock_engine(Stock(model), probes, expected, obstacle)

    def read(self, engine: Engine, batch: Sequence[TokenRequest]) -> Iterable[Answer]:
        if batch[0].kind == "generation":
            outputs = engine.generate([request.prompt for request in batch], batch[0].max_tokens)
            texts = self.tokenizer.stock.batch_decode(outputs, skip_special_tokens=True)
            return [
                Answer(text=text.strip(), cost=Cost(generated_tokens=len(output)))
                for text, output in zip(texts, outputs, strict=True)
            ]
        passes_by_request = [request.passes() for request in batch]
        picked = iter(engine.score([each for passes in passes_by_request for each in passes]))
        return (
            Answer(
                request.logprobs([next(picked) for _ in passes]),
                # An API bills the one token whose distribution holds the labels.
                cost=Cost(generated_tokens=int(request.kind == "labels")),
            )
            for request, passes in zip(batch, passes_by_request, strict=True)
        )

    def _checked_tuned_engine(
        self, model: Any, probes: Sequence[Pass], expected: Scores
    ) -> tuple[Engine | None, str | None]:
        """The engine, or why there is none."""
        try:
            engine = self.tuned_engine(model)
        except Exception as error:
            return None, f"the tuned path failed, as {_described(error)}"
        if fault := self._fault(lambda: engine.score(probes), expected):
            return None, f"the tuned path failed, as {fault}"
        return engine, None

    def _checked_stock_engine(
        self, engine: Any, probes: Sequence[Pass], expected: Scores, obstacle: str | None
    ) -> Engine:
        from gccp.lm.local.padding import generated_logprobs

        self._check_reads_left_to_right(engine, probes[1])
        fault = self._fault(lambda: engine.score(probes), expected)
        engine.scores_in_batches = not fault
        # Generation pads on the left, which a recurrent layer may not skip.
        prompts = [probe.prompt for probe in probes[1:3]]
        engine.generates_in_batches = not fault and not self._fault(
            lambda: generated_logprobs(engine.model, prompts),
            lambda: [generated_logprobs(engine.model, [prompt])[0] for prompt in prompts],
        )
        if fault:
            notice = f"one prompt at a time, which is much slower: in a padded batch, {fault}"
            log.warning("%s runs on stock transformers, %s.", self.name, notice)
        elif obstacle:
            log.warning("%s runs on stock transformers, which is slower: %s.", self.name, obstacle)
        return engine

    def _check_reads_left_to_right(self, engine: Any, probe: Pass) -> None:
        """A model that sees an answer's later tokens would score the answer by copying it."""
        first_step = probe._replace(picks=tuple(pick for pick in probe.picks if pick[0] == 0))
        answers = [
            first_step._replace(forced=forced) for forced in (probe.forced, probe.prompt[:2])
        ]
        seen, other = engine.score_unchanged(answers)
        if disagreement([seen], [other], self.placement.precision):
            raise GccpError(
                f"{self.name} does not read from left to right: its score for a token depends on "
                "the tokens after it. Name a generative language model."
            )

    def _fault(
        self, score: Callable[[], Iterable[list[float]]], expected: Scores | Callable[[], Scores]
    ) -> str | None:
        """What is wrong with a faster way of scoring, if anything is."""
        try:
            truth = expected() if callable(expected) else expected
            return disagreement(truth, list(score()), self.placement.precision)
        except Exception as error:
            return _described(error)


def _described(error: Exception) -> str:
    """A lack of memory or of a compiler is no fault of a path, and has its own message."""
    if is_out_of_memory(error) or isinstance(error, CannotCompile):
        raise error
    return f"it raised {type(error).__name__} ({first_line(error)})"
