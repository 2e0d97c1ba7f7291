"""The load client: it keeps to a schedule and checks every body."""
