_target_: gccp.rankers.stored.Stored
run: ???
