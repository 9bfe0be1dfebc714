"""The interface of an anchor strategy."""

import inspect
from abc import ABC, abstractmethod

from gccp.errors import GccpError
from gccp.scheduling.task import Steps, Task, at_once


class Anchor(ABC):
    """Makes the text with which GCCP compares every candidate.

    Attributes:
        draws: How many rankings are made, each with new anchors. Their metrics are averaged.
        count: How many anchors one ranking uses.
    """

    draws = 1
    count = 1

    @abstractmethod
    def build(self, task: Task, name: str) -> Steps[list[str]]:
        """Makes the anchors. It is a generator, like `Ranker.rank`, so it may ask a model.

        Args:
            task: The query and its candidates. `task.draw` says which draw this is.
            name: The component to which `task.ask` should charge the model's cost.

        Returns:
            `count` texts.
        """


class Summary(Anchor):
    """An anchor made of the candidates' own text. A plug-in implements `summarise`."""

    @abstractmethod
    def summarise(self, passages: list[str]) -> str:
        """Makes the anchor.

        Args:
            passages: All candidates' texts, in first-stage order. A summary that has a second
                argument named `query` also gets the query's text.

        Returns:
            The anchor's text. If it is empty, the query is used.
        """

    def build(self, task: Task, name: str) -> Steps[list[str]]:
        takes_query = "query" in inspect.signature(self.summarise).parameters
        arguments = {"query": task.query.text} if takes_query else {}
        summary = self.summarise(task.passages, **arguments)
        if not isinstance(summary, str | None):
            kind = type(summary).__name__
            raise GccpError(f"{type(self).__name__}.summarise must return one text, not {kind}.")
        # Where the candidates have no text to give, the query is the only reference left.
        return at_once([summary or task.query.text])
