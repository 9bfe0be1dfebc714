defaults: [submitit_slurm, _self_]
gpus_per_node: 1
cpus_per_task: 4
mem_gb: 64
timeout_min: 720
max_num_timeout: 20  # a job that times out is queued again, and resumes from the score cache
array_parallelism: 16
