"""The score cache: models' answers on disk, and the command that lists, carries and removes it."""
