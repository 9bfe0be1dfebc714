# @package _global_
# 128 tokens hold about five sentences, so without more room every larger z would be the same.
max_tokens:
  anchor: 640
hydra:
  sweeper:
    params:
      z: 1,2,3,5,10,15,20
