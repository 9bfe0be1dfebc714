_target_: gccp.rankers.query_generation.QueryGeneration
lm: ${model}
prompt: ${prompts.qg}
max_tokens:
  query: ${max_tokens.query}
  doc: ${max_tokens.doc}
