"""Ranking methods. Each is a generator that asks for answers, as `gccp.scheduling.task` explains.

"The paper" is Long et al. (SIGIR 2025). docs/method.md takes one query through its method.
"""
