_target_: gccp.rankers.cross_encoder.CrossEncoder
model:
  _target_: gccp.lm.local.classifier.Classifier
  name: cross-encoder/ms-marco-MiniLM-L6-v2
  revision: null
  precision: float32  # bfloat16 logits tie, and these models are small
  device: ${oc.select:model.device,auto}
  batch_tokens: null
max_tokens:
  query: ${max_tokens.query}
  doc: ${max_tokens.doc}
