"""`gccp serve`: a reranker behind Cohere's rerank API."""
