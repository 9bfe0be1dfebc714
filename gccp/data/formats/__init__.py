"""Reads and writes files. A reader is given a `Layout`, and never guesses."""
