_target_: gccp.rankers.first_stage.FirstStage
