_target_: gccp.rankers.pagc.PostAggregation
_refs_: {components: method}
components: ???
aggregation: ${aggregation}
