"""The result folder: what a run writes, and reading it back."""
