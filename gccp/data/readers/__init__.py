"""Reads queries, corpora, runs and qrels by fixed rules, and refuses what those leave open."""
