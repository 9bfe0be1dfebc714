_target_: gccp.rankers.pairwise.AllPairs
lm: ${model}
prompt: ${prompts.gccp}
max_tokens:
  query: ${max_tokens.query}
  doc: ${max_tokens.doc}
