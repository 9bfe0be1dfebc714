# Nogueira et al. (2020). The prompt is the one that the model was trained with.
_target_: gccp.rankers.trained.TrainedReranker
model:
  _target_: gccp.lm.local.t5.model.T5
  name: castorini/monot5-base-msmarco-10k
  supervised: true
  revision: null
  precision: ${oc.select:model.precision,auto}
  device: ${oc.select:model.device,auto}
  device_map: ${oc.select:model.device_map,null}
  batch_tokens: null
  path: tuned
prompt:
  template: "Query: {query} Document: {doc} Relevant:"
  labels: ["false", "true"]
max_tokens:
  query: ${max_tokens.query}
  doc: ${max_tokens.doc}
