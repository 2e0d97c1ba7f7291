"""What one server holds: the lookup table, the buffer cache, and clusters on disk."""
