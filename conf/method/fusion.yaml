_target_: gccp.rankers.fusion.Fusion
runs: ???
aggregation: ${aggregation}
