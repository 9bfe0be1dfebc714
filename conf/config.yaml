defaults:
  - prompts@prompts
  - _self_
  - model: flan-t5-large
  - dataset: dl19
  - method: pagc-qyg
  - anchor: spectral
  - aggregation: linear
  - prompt_set: null
  - sweep: null

m: 10
z: 10
relevance: peak
seed: 0

# null is the dataset's default. Benchmarks have the paper's: 128, 128, cut and false.
# Your own files, Reranker and the server have 256, 512, windows and true.
max_tokens: {query: null, doc: null, anchor: 128}
long_documents: null
adapt_text: null
max_windows: 200
window_tokens: 256

depth: 100
order: first-stage
limit: null
measures: [nDCG@10]
timing: throughput

data_dir: ${oc.env:GCCP_DATA,${oc.env:XDG_CACHE_HOME,"~/.cache"}/gccp/data}
cache_dir: ${oc.env:XDG_CACHE_HOME,"~/.cache"}/gccp/scores
output_dir: outputs

action: run
label: null
overwrite: false
cache_only: false
workers: auto
shards: null
shard: null
show_anchor: false

# More of Hydra's settings are in hydra/env/default.yaml.
hydra:
  job:
    name: gccp
  output_subdir: null
