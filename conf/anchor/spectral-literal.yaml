defaults: [spectral, _self_]
_target_: gccp.anchors.spectral_literal.SpectralLiteral
