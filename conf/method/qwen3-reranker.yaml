# Zhang et al. (2025). The prompt is the one that the model was trained with.
_target_: gccp.rankers.trained.TrainedReranker
model:
  _target_: gccp.lm.local.causal.model.Causal
  name: Qwen/Qwen3-Reranker-0.6B
  supervised: true
  revision: null
  precision: ${oc.select:model.precision,auto}
  device: ${oc.select:model.device,auto}
  device_map: ${oc.select:model.device_map,null}
  batch_tokens: null
  path: tuned
  labels: exact
  # Written out, so that the prompt does not depend on the checkpoint's chat template.
  frame:
    - "<|im_start|>system\nJudge whether the Document meets the requirements based on the Query and the Instruct provided. Note that the answer can only be \"yes\" or \"no\".<|im_end|>\n<|im_start|>user\n"
    - "<|im_end|>\n<|im_start|>assistant\n<think>\n\n</think>\n\n"
instruction: Given a web search query, retrieve relevant passages that answer the query
prompt:
  template: "<Instruct>: {instruction}\n<Query>: {query}\n<Document>: {doc}"
  labels: ["no", "yes"]
max_tokens:
  query: ${max_tokens.query}
  doc: ${max_tokens.doc}
