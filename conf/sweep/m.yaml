# @package _global_
hydra:
  sweeper:
    params:
      m: range(10,101,10)
