_target_: gccp.rankers.relevance_generation.RelevanceGeneration
lm: ${model}
prompt: ${prompts.rg-s}
relevance: ${relevance}
max_tokens:
  query: ${max_tokens.query}
  doc: ${max_tokens.doc}
