"""More than one run: repeats, sweeps, and every paper at once."""
