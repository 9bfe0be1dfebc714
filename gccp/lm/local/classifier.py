"""The back end of cross-encoders: sequence classifiers that read a query and a passage."""

from collections.abc import Sequence
from typing import Any

from gccp.errors import GccpError
from gccp.lazy import loaded_once
from gccp.lm.local.model import LocalModel
from gccp.lm.local.tokens import TokenRequest
from gccp.lm.requests import CLASSES, Answer, Labels, Request


class Classifier(LocalModel):
    auto_classes = ("AutoModelForSequenceClassification",)
    cpu_batch_tokens = 2048

    def __init__(self, name: str, **settings: Any) -> None:
        if settings.get("precision") == "int8":
            raise GccpError("int8 is for T5 alone: set method.model.precision=float32.")
        super().__init__(name, supervised=True, **settings)

    def make_engine(self) -> Any:
        return self.load_weights()

    def encode(self, requests: Sequence[Request]) -> list[TokenRequest]:
        window = self.window
        pairs = self.tokenizer.pairs([self._texts(request) for request in requests])
        if (longest := max((len(ids) for ids, _ in pairs), default=0)) > window:
            raise GccpError(
                f"A query and a passage take {longest} tokens, and {self.name} reads {window}: "
                "lower max_tokens.doc or max_tokens.query."
            )
        # A classifier continues nothing, so that place holds each token's segment.
        return [TokenRequest("classes", ids, continuations=(segments,)) for ids, segments in pairs]

    def read(self, engine: Any, batch: Sequence[TokenRequest]) -> list[Answer]:
        import torch

        # A decoder finds its last token by the padding, so one with no pad token reads singly.
        can_pad = self._pad_token is not None
        parts = [batch] if can_pad else [[request] for request in batch]
        logits = torch.cat([self._logits(engine, part) for part in parts]).cpu().double()
        if logits.shape[1] == 1:
            logits = torch.cat([torch.zeros_like(logits), logits], dim=1)
        return [Answer(tuple(row)) for row in logits.log_softmax(dim=1).tolist()]

    def _logits(self, model: Any, batch: Sequence[TokenRequest]) -> Any:
        from gccp.lm.local.padding import input_device, pad

        device = input_device(model)
        ids, mask = pad([request.prompt for request in batch], device)
        inputs = {"input_ids": ids.masked_fill(mask == 0, self._pad_token or 0)}
        if "token_type_ids" in self.tokenizer.stock.model_input_names:
            inputs["token_type_ids"] = pad([request.continuations[0] for request in batch], device)[
                0
            ]
        return model(**inputs, attention_mask=mask).logits

    def _texts(self, request: Request) -> tuple[str, str]:
        if not (isinstance(request, Labels) and request.labels == CLASSES):
            raise GccpError(f"{self.name} is a classifier, and serves method=cross-encoder alone.")
        query, passage = request.prompt.fields
        return self.tokenizer.cut(query), self.tokenizer.cut(passage)

    @property
    def _pad_token(self) -> int | None:
        return getattr(self.config.get_text_config(), "pad_token_id", None)

    @loaded_once
    def window(self) -> int:
        """The most tokens that the model reads. Checks first that it is a reranker."""
        kinds = self.config.architectures or ["ForSequenceClassification"]
        is_classifier = any(kind.endswith("ForSequenceClassification") for kind in kinds)
        if not is_classifier or self.config.num_labels > len(CLASSES):
            raise GccpError(
                f"{self.name} is not a sequence classifier with one or two outputs: "
                "name a cross-encoder in method.model.name."
            )
        stated = self.tokenizer.stock.model_max_length
        return int(min(stated, getattr(self.config, "max_position_embeddings", None) or stated))
