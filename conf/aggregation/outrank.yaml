_target_: gccp.aggregation.outrank.outrank
_partial_: true
preference: 0.0
veto: 0.75
concordance: 0.0
discordance: 0.25
