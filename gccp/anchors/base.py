"""The interface of an anchor strategy."""

from abc import ABC, abstractmethod

from gccp.scheduling.task import Steps, Task, at_once


class Anchor(ABC):
    draws = 1  # separate rankings, each with anchors of its own
    count = 1  # anchors in one ranking

    @abstractmethod
    def build(self, task: Task, name: str) -> Steps[list[str]]:
        """`count` anchors for `task.draw`. What a model costs is charged to `name`."""


class Summary(Anchor):
    """An anchor made of the candidates' own text."""

    @abstractmethod
    def summarise(self, passages: list[str]) -> str:
        """`passages` are in first-stage order."""

    def build(self, task: Task, name: str) -> Steps[list[str]]:
        # Where the candidates have no text to give, the query is the only reference left.
        return at_once([self.summarise(task.passages) or task.query.text])
