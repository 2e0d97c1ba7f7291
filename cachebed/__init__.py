"""A Mininet testbed for cooperative web caching."""
