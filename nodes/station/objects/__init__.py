"""Objects in the cluster: their layout in blocks, and reading and writing them from any node."""
