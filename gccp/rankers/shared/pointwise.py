"""Scores a document by its best window (MaxP: Dai and Callan, SIGIR 2019)."""

from collections.abc import Callable, Sequence

from gccp.aggregation.matrix import Scores
from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Field
from gccp.lm.requests import Answer, Request
from gccp.scheduling.task import Steps, Task


def best_answers(
    task: Task,
    name: str,
    lm: LanguageModel,
    docs: Sequence[Field],
    request: Callable[[Field], Request],
    score: Callable[[Sequence[Answer]], Scores],
    gives_probabilities: bool = False,
) -> Steps[list[Answer]]:
    """Asks about each window of each candidate, and returns each candidate's best answer.

    A candidate is its own only window, unless `long_documents=windows` is set.

    Args:
        task: The query and its candidates.
        name: The component that is charged with the cost.
        lm: The model.
        docs: A field for each candidate's text.
        request: Makes the request for one window.
        score: Turns answers into scores.
        gives_probabilities: If so, this scorer's best window is the one that a hit shows.
    """
    groups = [task.reader.windows(lm, doc) for doc in docs]
    windows = [window for group in groups for window in group]
    answers = yield from task.ask_once(name, lm, list(map(request, windows)))
    if task.reader.reading.long_documents != "windows":
        return answers
    scores = score(answers)
    spans = task.ledger.evidence.spans
    best = []
    first = 0
    for candidate, group in zip(task.query.candidates, groups, strict=True):
        index = first + int(scores[first : first + len(group)].argmax())
        best.append(answers[index])
        if gives_probabilities or candidate.id not in spans:
            spans[candidate.id] = windows[index].span(task.reader.fit(lm, windows[index]))
        first += len(group)
    return best
