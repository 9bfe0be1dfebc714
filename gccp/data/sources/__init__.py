"""Each source gives the queries, judgments, candidates and texts of a dataset."""
