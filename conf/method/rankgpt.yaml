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
  doc: ${oc.select:_rankgpt_doc_tokens_,100}  # 100 on benchmarks, and else max_tokens.doc
