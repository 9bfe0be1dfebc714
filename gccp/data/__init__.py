"""Queries, candidates and judgments."""
