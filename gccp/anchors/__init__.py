"""Ways to make the passage that GCCP compares every document with."""
