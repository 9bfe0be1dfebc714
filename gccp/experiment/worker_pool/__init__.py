"""Local processes that share a run's queries. Each has one copy of the model, on its own GPUs."""
