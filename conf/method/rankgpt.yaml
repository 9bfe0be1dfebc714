_target_: gccp.rankers.listwise.SlidingWindow
lm: ${model}
prompts:
  likelihood: ${prompts.setwise}
  generation: ${prompts.permutation}
mode: likelihood
window: 4
step: 2
passes: 5
max_tokens:
  query: ${max_tokens.query}
  doc: 100
