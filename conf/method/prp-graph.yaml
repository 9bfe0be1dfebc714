defaults: [prp-allpair, _self_]
_target_: gccp.rankers.graph.PairwiseGraph
rounds: 40
damping: 0.85
interpolation: 0.0
relevance: ${relevance}
