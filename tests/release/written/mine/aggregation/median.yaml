_target_: median_rank.median_rank
_partial_: true
