_target_: hydra_plugins.gccp_sweeper.GccpSweeper
max_batch_size: null
params: null
