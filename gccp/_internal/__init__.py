"""Helpers that several packages share. They are no part of the public interface."""
