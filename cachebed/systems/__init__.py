"""The cache systems an arm can run, one module each."""
