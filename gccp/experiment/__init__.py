"""The command that makes runs: it expands a sweep into jobs, plans them and carries them out."""
