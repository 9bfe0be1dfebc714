"""The back end of cross-encoders: sequence classifiers that read a query and a passage."""

from collections.abc import Sequence
from typing import Any

from gccp._internal.lazy import loaded_once
from gccp.errors import GccpError
from gccp.lm.base import INTEGER_PRECISIONS
from gccp.lm.local.model import LocalModel
from gccp.lm.local.pairs import PairFormat, default_prompt, relevant_output
from gccp.lm.local.tokens import TokenRequest
from gccp.lm.prompt import Field
from gccp.lm.requests import CLASSES, Answer, Labels, Request


class Classifier(LocalModel):
    """It is read as its checkpoint says. The two arguments decide what that leaves unclear.

    Args:
        name: A hub name or a folder.
        relevant_label: The name or number of the output that means relevant.
        template: Text with `{query}` and `{doc}`, or `pair` for the tokenizer's own way.
    """

    auto_classes = ("AutoModelForSequenceClassification",)
    cpu_batch_tokens = 2048

    def __init__(
        self,
        name: str,
        relevant_label: str | int | None = None,
        template: str | None = None,
        **settings: Any,
    ) -> None:
        precision = settings.get("precision")
        if precision in INTEGER_PRECISIONS:
            raise GccpError(f"{precision} works only with T5: set method.model.precision=float32.")
        super().__init__(name, supervised=True, **settings)
        self._relevant_label = relevant_label
        self._template = template

    def identity(self) -> dict[str, Any]:
        """A stored format: each further field is absent where it changes nothing."""
        identity = super().identity()
        if self._is_reversed:
            identity["relevant_output"] = "first"
        if self._format.text is not None:
            identity["template"] = self._format.text
        if self._format.prompt:
            identity["prompt"] = self._format.prompt
        if self.placement.precision != "float32":
            identity["head"] = "float32"
        return identity

    def make_engine(self) -> Any:
        from gccp.lm.local.head import widen_classification_head

        model = self.load_weights()
        widen_classification_head(model)
        return model

    def room_beside(self, query: Field) -> int:
        ((ids, _),) = self._format.encode([(self.tokenizer.cut(query), "")])
        if len(ids) >= self.window:
            raise GccpError(
                f"The query takes {len(ids)} tokens, and {self.name} reads {self.window} with the "
                "passage: lower max_tokens.query."
            )
        return self.window - len(ids)

    def encode(self, requests: Sequence[Request]) -> list[TokenRequest]:
        window = self.window
        fields = list(map(self._fields, requests))
        pairs = self._format.encode([self._texts(*pair) for pair in fields])
        encoded = []
        for (query, passage), (ids, segments) in zip(fields, pairs, strict=True):
            # Within a template, a passage may take a token or two more than it does alone.
            while len(ids) > window:
                limit = min(passage.max_tokens - 1, self.room_beside(query))
                passage = passage._replace(max_tokens=limit, text=passage.text if limit > 0 else "")
                ((ids, segments),) = self._format.encode([self._texts(query, passage)])
            # A classifier continues nothing, so that place holds each token's segment.
            encoded.append(TokenRequest("classes", ids, continuations=(segments,)))
        return encoded

    def read(self, engine: Any, batch: Sequence[TokenRequest]) -> list[Answer]:
        import torch

        # A decoder finds its last token by the padding, so one with no pad token reads singly.
        can_pad = self._pad_token is not None
        parts = [batch] if can_pad else [[request] for request in batch]
        logits = torch.cat([self._logits(engine, part) for part in parts]).cpu().double()
        if logits.shape[1] == 1:
            logits = torch.cat([torch.zeros_like(logits), logits], dim=1)
        if self._is_reversed:
            logits = logits.flip(1)
        return [Answer(tuple(row)) for row in logits.log_softmax(dim=1).tolist()]

    @loaded_once
    def window(self) -> int:
        """The most tokens that the model reads."""
        self._check_kind()
        stated = self.tokenizer.stock.model_max_length
        positions = getattr(self.config.get_text_config(), "max_position_embeddings", None)
        if not positions:
            return int(stated)
        return int(min(stated, positions - self._unused_positions()))

    def _unused_positions(self) -> int:
        """RoBERTa and its kin count positions from after their padding token's number."""
        for name, module in self.without_weights().named_modules():
            padding = getattr(module, "padding_idx", None)
            if name.endswith("position_embeddings") and padding is not None:
                return int(padding) + 1
        return 0

    def _logits(self, model: Any, batch: Sequence[TokenRequest]) -> Any:
        from gccp.lm.local.padding import input_device, pad

        device = input_device(model)
        ids, mask = pad([request.prompt for request in batch], device)
        inputs = {"input_ids": ids.masked_fill(mask == 0, self._pad_token or 0)}
        if "token_type_ids" in self.tokenizer.stock.model_input_names:
            segments, _ = pad([request.continuations[0] for request in batch], device)
            inputs["token_type_ids"] = segments
        return model(**inputs, attention_mask=mask).logits

    def _fields(self, request: Request) -> tuple[Field, Field]:
        if not (isinstance(request, Labels) and request.labels == CLASSES):
            raise GccpError(f"{self.name} is a classifier: use it with method=cross-encoder.")
        query, passage = request.prompt.fields
        return query, passage

    def _texts(self, query: Field, passage: Field) -> tuple[str, str]:
        return self.tokenizer.cut(query), self.tokenizer.cut(passage)

    @property
    def _pad_token(self) -> int | None:
        return getattr(self.config.get_text_config(), "pad_token_id", None)

    @loaded_once
    def _format(self) -> PairFormat:
        self._check_kind()
        prompt = default_prompt(self.checkpoint.read_json("config_sentence_transformers.json"))
        return PairFormat(self.tokenizer, self._template, prompt, self.name)

    @loaded_once
    def _is_reversed(self) -> bool:
        """Whether the last output, or the only one, stands for the irrelevant passages."""
        self._check_kind()
        names = [str(self.config.id2label[number]) for number in range(self.config.num_labels)]
        return relevant_output(names, self._relevant_label, self.name) != len(names) - 1

    def _check_kind(self) -> None:
        kinds = self.config.architectures or ["ForSequenceClassification"]
        is_classifier = any(kind.endswith("ForSequenceClassification") for kind in kinds)
        if not is_classifier or self.config.num_labels > len(CLASSES):
            raise GccpError(
                f"{self.name} is not a sequence classifier with one or two outputs: "
                "name a cross-encoder in method.model.name."
            )
