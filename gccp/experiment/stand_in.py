"""A model for dry runs, which counts its prompts and makes up the answers that are not cached."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field

from gccp.cache.model import CachedModel
from gccp.lm.base import LanguageModel, Progress
from gccp.lm.prompt import CHARACTERS_A_TOKEN, cut_by_characters
from gccp.lm.requests import Answer, Generation, Labels, Likelihood, Request


@dataclass
class Prompts:
    """The prompts of one scorer or method.

    Attributes:
        notices: Lines for the user, as keys.
        count: How many it sent, in all draws.
        uncached: The tokens of each prompt that the cache lacks, by the prompt's hash.
    """

    notices: dict[str, None]
    count: int = 0
    uncached: dict[int, int] = field(default_factory=dict)


class StandIn(LanguageModel):
    """Stands in for the model with this `name`. With `cached`, it uses that model's tokenizer."""

    def __init__(self, name: str, prompts: Prompts, cached: CachedModel | None) -> None:
        self.tokenizer_of = cached
        self._name = name
        self._prompts = prompts
        self._cached = cached

    def answer(self, requests: Sequence[Request], progress: Progress) -> list[Answer]:
        lookup = self._cached.look_up(requests) if self._cached else None
        notice = self._cached and lookup and self._cached.precision_notice(lookup)
        if notice:
            self._prompts.notices[notice] = None
        self._prompts.count += len(requests)
        answers = []
        for number, request in enumerate(requests):
            answer = lookup.answers.get(lookup.keys[number]) if lookup else None
            answers.append(answer or _made_up_answer(request))
            if not answer:
                text = _text(request)
                key = lookup.keys[number] if lookup else text
                encoded = lookup.encoded[number] if lookup else None
                tokens = getattr(encoded, "prompt_tokens", len(text) // CHARACTERS_A_TOKEN)
                self._prompts.uncached[hash((self._name, request.prompt.query, key))] = tokens
        return answers


def _text(request: Request) -> str:
    target = cut_by_characters(request.target) if isinstance(request, Likelihood) else ""
    return request.prompt.render(cut_by_characters) + target


def _made_up_answer(request: Request) -> Answer:
    """Judges each passage by a hash of its text, so that a sort makes its usual comparisons."""
    if isinstance(request, Generation):
        return Answer(text="[1] " + "word " * request.max_tokens)
    if not isinstance(request, Labels):
        return Answer((-1.0,))
    shown = [field.text for field in request.prompt.fields if field.text != request.prompt.query]
    merits = [-(zlib.crc32(passage[:64].encode()) + 1) / 2**32 for passage in shown]
    logprobs = merits if len(merits) == len(request.labels) else [-1.0] * len(request.labels)
    # A pair's labels run from least to most relevant, so the first passage has the last label.
    return Answer(tuple(logprobs[::-1] if request.labels[:2] == ("B", "A") else logprobs))
