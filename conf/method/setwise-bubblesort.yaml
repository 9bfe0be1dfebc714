defaults: [setwise, _self_]
_target_: gccp.rankers.setwise.SetwiseBubblesort
