# For retriever=dense. A prefix of null is the model's own.
dense:
  model: intfloat/e5-small-v2
  query_prefix: null
  doc_prefix: null
  batch_size: 32
  cache_dir: ${cache_dir}
