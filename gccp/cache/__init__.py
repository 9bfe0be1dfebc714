"""The score cache: models' answers on disk, and the command that manages them."""
