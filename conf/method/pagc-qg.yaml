defaults: [pagc, _self_]
components: [qg, gccp]
