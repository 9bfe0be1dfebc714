defaults: [pagc, _self_]
components: [rg-yn, gccp]
