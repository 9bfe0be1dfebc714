"""Encoder-decoders: Flan-T5, Flan-UL2 and their kin."""
