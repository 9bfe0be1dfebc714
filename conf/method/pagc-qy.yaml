defaults: [pagc, _self_]
components: [qg, rg-yn]
