name: ???
revision: null
precision: auto
device: auto
device_map: null
max_memory: null
offload_dir: null
batch_tokens: null
