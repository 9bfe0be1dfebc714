_target_: gccp.anchors.spectral.Spectral
m: ${m}
z: ${z}
theta: 0.2
