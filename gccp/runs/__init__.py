"""Run folders: their names, their provenance, writing them and reading them."""
