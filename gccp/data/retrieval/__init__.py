"""The first stages, which find the candidates to rerank."""
