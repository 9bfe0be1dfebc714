"""Pure functions from a score matrix (voters by documents) to one score a document.

NaN marks a document that a voter does not rank. Such documents tie for that voter's last place.
"""
