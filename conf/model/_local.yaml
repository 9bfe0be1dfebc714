name: ???
revision: null
precision: auto
device: auto
device_map: null
offload_dir: null
batch_tokens: null
