"""Pastry: who is in the ring, and which Station is home to a key."""
