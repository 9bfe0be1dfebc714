"""Converts what earlier releases stored to the current form. No other package knows those forms."""
