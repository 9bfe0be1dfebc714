"""The Hydra application that makes runs: it expands a sweep into jobs, and carries them out."""
