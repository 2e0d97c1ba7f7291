"""Pure functions from a run's records to its figures."""
