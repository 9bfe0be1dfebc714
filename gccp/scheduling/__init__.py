"""Runs rankers: a query's task, its questions, the batches, and the evidence for the result."""
