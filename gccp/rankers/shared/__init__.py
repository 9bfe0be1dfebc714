"""The prompts and sorts that several methods share."""
