defaults: [pagc, _self_]
components: [gccp m=10, gccp m=20, gccp m=30]
