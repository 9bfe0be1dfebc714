_target_: gccp.data.sources.local.DemoDataset
