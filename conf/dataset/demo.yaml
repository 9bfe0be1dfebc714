_target_: gccp.data.local.DemoDataset
