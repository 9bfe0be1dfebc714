"""The address that plug-ins written for gccp 0.1 use for `gccp.scheduling.task`."""

from gccp.scheduling.task import Ledger, Question, Steps, Task, at_once, together

__all__ = ["Ledger", "Question", "Steps", "Task", "at_once", "together"]
