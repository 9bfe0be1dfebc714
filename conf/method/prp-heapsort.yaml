defaults: [prp-allpair, _self_]
_target_: gccp.rankers.pairwise.PairwiseHeapsort
k: 10
