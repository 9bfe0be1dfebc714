# @package _global_
# Hydra reads this with every primary config, so one of your own gets these choices too.
defaults:
  - override /hydra/output: gccp
  - override /hydra/sweeper: gccp
  - override /hydra/help: gccp
  - override /hydra/hydra_logging: gccp
  - override /hydra/job_logging: gccp
