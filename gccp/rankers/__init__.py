"""Ranking methods. Each is a generator that asks for answers; see `task`."""
