_target_: gccp.rankers.setwise.Setwise
lm: ${model}
prompt: ${prompts.setwise}
k: 10
max_tokens:
  query: ${max_tokens.query}
  doc: ${max_tokens.doc}
