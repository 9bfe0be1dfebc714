defaults: [prp-heapsort, _self_]
_target_: gccp.rankers.pairwise.PairwiseSliding
