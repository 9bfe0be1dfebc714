"""Calls a server with other projects' clients, in their own environment: clients.py URL KEY."""

import json
import sys

import litellm
from haystack import Document
from haystack.utils import Secret
from haystack_integrations.components.rankers.cohere import CohereRanker
from haystack_integrations.components.rankers.huggingface_api import HuggingFaceTEIRanker
from haystack_integrations.components.rankers.jina import JinaRanker
from llama_index.core.schema import NodeWithScore, TextNode
from llama_index.postprocessor.cohere_rerank import CohereRerank
from llama_index.postprocessor.jinaai_rerank import JinaRerank
from llama_index.postprocessor.tei_rerank import TextEmbeddingInference

url, key, query, *texts = sys.argv[1:]
found = {"rankings": {}, "tokens": {}, "errors": {}}
litellm.telemetry = False

for provider, base in {
    "cohere": url,
    "hosted_vllm": url,
    "jina_ai": url,
    "huggingface": url,
    "infinity": f"{url}/infinity",
}.items():
    reply = litellm.rerank(f"{provider}/any", query, texts, api_base=base, api_key=key)
    name = f"LiteLLM {provider}"
    found["rankings"][name] = [(hit["index"], hit["relevance_score"]) for hit in reply.results]
    found["tokens"][name] = (reply.meta.get("billed_units") or {}).get("total_tokens") or (
        reply.meta["tokens"]["input_tokens"]
    )

nodes = [NodeWithScore(node=TextNode(text=text)) for text in texts]
documents, secret = [Document(content=text) for text in texts], Secret.from_token(key)


def by_llama_index(ranker, asked=query):
    return [(hit.text, hit.score) for hit in ranker.postprocess_nodes(nodes, query_str=asked)]


def by_haystack(ranker, asked=query):
    getattr(ranker, "warm_up", list)()
    return [(hit.content, hit.score) for hit in ranker.run(asked, documents)["documents"]]


for name, (call, ranker) in {
    "LlamaIndex Cohere": (by_llama_index, CohereRerank(top_n=9, api_key=key, base_url=url)),
    "LlamaIndex Jina": (by_llama_index, JinaRerank(top_n=9, api_key=key, base_url=f"{url}/v1")),
    "LlamaIndex TEI": (
        by_llama_index,
        TextEmbeddingInference(top_n=9, auth_token=f"Bearer {key}", base_url=url),
    ),
    "Haystack Cohere": (by_haystack, CohereRanker(api_key=secret, api_base_url=url)),
    "Haystack Jina": (by_haystack, JinaRanker(api_key=secret, base_url=f"{url}/v1/rerank")),
    "Haystack TEI": (by_haystack, HuggingFaceTEIRanker(token=secret, url=url)),
}.items():
    found["rankings"][name] = [(texts.index(text), score) for text, score in call(ranker)]
    if "Jina" in name:
        try:
            call(ranker, " ")
        except RuntimeError as error:
            found["errors"][name] = str(error)

print(json.dumps(found))
