"""Readers and writers of files, as people really save them."""
