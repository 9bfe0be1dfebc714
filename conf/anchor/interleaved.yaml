_target_: gccp.anchors.interleaved.Interleaved
documents: 3
z: ${z}
