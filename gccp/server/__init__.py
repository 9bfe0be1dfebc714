"""`gccp serve`: a reranker behind the HTTP APIs of Cohere, Jina and Text Embeddings Inference."""

from gccp.errors import import_extra

for _library in ("fastapi", "prometheus_client", "uvicorn"):
    import_extra(_library, "serve")
