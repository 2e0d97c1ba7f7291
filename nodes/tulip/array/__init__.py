"""What the servers agree on: who holds which keys, who is up, and what must be dropped."""
