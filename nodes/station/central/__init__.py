"""The central proxy's side of the cluster."""
