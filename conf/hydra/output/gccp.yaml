# @package hydra
# Runs go to output_dir. If you set one of these folders, it gets a copy of its job's run.
run:
  dir: .
sweep:
  dir: ${output_dir}/.launcher/${now:%Y-%m-%d_%H-%M-%S}
  subdir: ${hydra.job.num}
