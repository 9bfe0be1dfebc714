"""The `gccp cache` command: lists, exports, imports and removes cached scores."""
