"""The back ends that run a model with PyTorch on this machine."""
