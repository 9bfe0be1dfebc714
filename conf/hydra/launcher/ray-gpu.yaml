defaults: [ray, _self_]
ray:
  init:
    include_dashboard: false
  remote:
    num_gpus: 1
    num_cpus: 4
