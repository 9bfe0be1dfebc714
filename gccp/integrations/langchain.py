"""A LangChain document compressor."""

from collections.abc import Sequence

from gccp.errors import missing_extra
from gccp.reranker import Reranker

try:
    from langchain_core.callbacks import Callbacks
    from langchain_core.documents import BaseDocumentCompressor, Document
    from pydantic import ConfigDict, Field
except ImportError as error:
    raise missing_extra("langchain-core", "langchain") from error


class GccpCompressor(BaseDocumentCompressor):
    """A LangChain compressor that keeps the best documents.

    Args:
        reranker: What `Reranker.load` gives.
        top_n: How many documents to keep. None keeps all.
    """

    model_config = ConfigDict(arbitrary_types_allowed=True, extra="forbid")

    reranker: Reranker
    top_n: int | None = Field(default=3, ge=1)

    def compress_documents(
        self, documents: Sequence[Document], query: str, callbacks: Callbacks | None = None
    ) -> Sequence[Document]:
        """Reranks the documents.

        Args:
            documents: The retriever's documents, in its order.
            query: The query's text.
            callbacks: LangChain's callbacks, which are not called.

        Returns:
            Copies of the best documents. Their metadata gains the fields of a `Hit`, as
            `relevance_score`, `relevance_probability`, `relevance_components` and `relevance_read`.

        Raises:
            GccpError: In the cases that `Reranker.rerank` names.
        """
        passages = [document.page_content for document in documents]
        best = []
        for hit in self.reranker.rerank(query, passages, top_k=self.top_n):
            document = documents[hit.index]
            metadata = {
                **document.metadata,
                "relevance_score": hit.score,
                "relevance_probability": hit.probability,
                "relevance_components": hit.components,
                "relevance_read": hit.read,
            }
            best.append(document.model_copy(update={"metadata": metadata}))
        return best
