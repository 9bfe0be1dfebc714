"""What a file is for (queries, corpus, run or qrels), and which of its columns are meant."""
