"""A LangChain document compressor."""

from collections.abc import Sequence

from gccp.errors import GccpError, missing_extra
from gccp.hits import relevance_scores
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
        score_key: The metadata key under which the retriever has put each document's score.
            Higher must be better.
    """

    model_config = ConfigDict(arbitrary_types_allowed=True, extra="forbid")

    reranker: Reranker
    top_n: int | None = Field(default=3, ge=1)
    score_key: str | None = None

    def compress_documents(
        self, documents: Sequence[Document], query: str, callbacks: Callbacks | None = None
    ) -> Sequence[Document]:
        """Reranks the documents.

        Args:
            documents: The retriever's documents, in its order.
            query: The query's text.
            callbacks: LangChain's callbacks, which are not called.

        Returns:
            Copies of the best documents. Their metadata gains `relevance_score`, which is the
            server's: the probability if the method has one, and else a score from 0 to 1 within
            this list. It also gains the fields of a `Hit`, as `relevance_probability`,
            `relevance_components` and `relevance_read`.

        Raises:
            GccpError: In the cases that `Reranker.rerank` names.
        """
        passages = [document.page_content for document in documents]
        hits = self.reranker.rerank(query, passages, self._scores(documents))
        best = []
        for hit, relevance in zip(hits[: self.top_n], relevance_scores(hits), strict=False):
            document = documents[hit.index]
            metadata = {
                **document.metadata,
                "relevance_score": relevance,
                "relevance_probability": hit.probability,
                "relevance_components": hit.components,
                "relevance_read": hit.read,
            }
            best.append(document.model_copy(update={"metadata": metadata}))
        return best

    def _scores(self, documents: Sequence[Document]) -> list[float] | None:
        if self.score_key is None:
            return None
        for index, document in enumerate(documents):
            if self.score_key not in document.metadata:
                raise GccpError(
                    f"Document {index} has no {self.score_key!r} in its metadata: check score_key."
                )
        return [document.metadata[self.score_key] for document in documents]
