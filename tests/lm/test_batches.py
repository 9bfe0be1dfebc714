"""A GPU gets its next batch before the host reads the last one's answers."""

import pytest

from gccp.lm.local.t5.model import T5
from gccp.lm.requests import Labels
from tests.support.requests import prompt


class Recording:
    def __init__(self):
        self.events = []

    def score(self, passes):
        self.events.append("start")
        return self._read(passes)

    def _read(self, passes):
        self.events.append("read")
        yield from ([-len(sequence.prompt)] * len(sequence.picks) for sequence in passes)


@pytest.mark.parametrize(
    ("is_asynchronous", "events"),
    [
        (False, "start read store start read store start read store"),
        (True, "start start read store start read store read store"),
    ],
)
def test_the_order_of_starting_reading_and_storing(tiny_t5, monkeypatch, is_asynchronous, events):
    monkeypatch.setattr(T5, "is_asynchronous", is_asynchronous)
    lm = T5(tiny_t5, batch_tokens=1)
    lm.engine = Recording()
    encoded = lm.encode([Labels(prompt("q", "fish " * n), ("no", "yes")) for n in (1, 2, 3)])
    answers = {}
    for batch in lm.compute(encoded):
        lm.engine.events.append("store")
        answers |= batch
    assert lm.engine.events == events.split()
    assert [answers[item].logprobs[0] for item in encoded] == [-len(e.prompt) for e in encoded]
