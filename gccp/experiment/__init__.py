"""Config, run, evaluate, store. Only this package knows Hydra."""
