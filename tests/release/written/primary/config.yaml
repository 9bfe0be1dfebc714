defaults:
  - prompts@prompts
  - _self_
  - model: flan-t5-large
  - dataset: dl19
  - method: pagc-qyg
  - anchor: spectral
  - aggregation: linear
  - sweep: null

m: 10
z: 10
relevance: peak
max_tokens: {query: 128, doc: 128, anchor: 128}
seed: 0

depth: 100
limit: null
measures: [nDCG@10]
timing: throughput

data_dir: ${oc.env:GCCP_DATA,${oc.env:XDG_CACHE_HOME,"~/.cache"}/gccp/data}
cache_dir: ${oc.env:XDG_CACHE_HOME,"~/.cache"}/gccp/scores
output_dir: outputs

action: run
show_anchor: false

hydra:
  job:
    name: gccp
    chdir: false
  output_subdir: null
  job_logging:
    root: {handlers: [], level: WARNING}
  sweep:
    dir: ${output_dir}/.launcher/${now:%Y-%m-%d_%H-%M-%S}
