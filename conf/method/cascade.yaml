_target_: gccp.rankers.cascade.Cascade
_refs_: {first: method, second: method}
first: rg-yn
second: pagc-qyg
k: 20
