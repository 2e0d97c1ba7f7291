"""The client-cluster: Stations on a Pastry ring, which hold the large objects of a campus."""
